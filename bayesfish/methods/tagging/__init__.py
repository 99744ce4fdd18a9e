"""Mortality and cohort size from tag returns."""

from bayesfish.methods.tagging import closed  # noqa: F401 (a variant, which registers itself)
from bayesfish.methods.tagging.method import Tagging

__all__ = ["Tagging"]
