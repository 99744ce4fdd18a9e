"""Suda's method."""

from bayesfish.methods.suda.method import Suda

__all__ = ["Suda"]
