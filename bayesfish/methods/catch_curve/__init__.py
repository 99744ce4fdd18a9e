"""Total mortality from the fall in catch with age, along cohorts, or through time."""

from bayesfish.methods.catch_curve.method import CatchCurve

__all__ = ["CatchCurve"]
