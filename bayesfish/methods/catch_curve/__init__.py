"""Total mortality from the fall in catch with age, along cohorts, or through time."""

from bayesfish.methods.catch_curve import lengths  # noqa: F401 (a variant, which registers itself)
from bayesfish.methods.catch_curve.method import CatchCurve

__all__ = ["CatchCurve"]
