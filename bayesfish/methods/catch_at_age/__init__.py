"""A state-space model of cohorts, from catches at age."""

from bayesfish.methods.catch_at_age.method import CatchAtAge

__all__ = ["CatchAtAge"]
