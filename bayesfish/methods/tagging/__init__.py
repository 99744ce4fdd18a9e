"""Mortality and cohort size from tag returns."""

from bayesfish.methods.tagging.method import Tagging

__all__ = ["Tagging"]
