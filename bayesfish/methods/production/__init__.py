"""Surplus production through time."""

from bayesfish.methods.production.continuous import method as _continuous  # noqa: F401 (a variant, which registers itself)
from bayesfish.methods.production.method import Production

__all__ = ["Production"]
