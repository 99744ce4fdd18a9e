"""Total mortality from the fall in catch with age, along cohorts, or through time."""

from bayesfish.methods.catch_curve.lengths import Lengths
from bayesfish.methods.catch_curve.method import CatchCurve

__all__ = ["CatchCurve"]

CatchCurve.forms = {Lengths: lambda options, _table: options.form == "lengths"}
