"""Surplus production through time."""

from bayesfish.methods.production.method import Production

__all__ = ["Production"]
