"""Yield and spawners per recruit, from growth, maturity and mortality."""

from bayesfish.methods.per_recruit.method import PerRecruit

__all__ = ["PerRecruit"]
