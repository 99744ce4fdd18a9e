"""Natural mortality from life history, and from similar species."""

from bayesfish.methods.natural_mortality.method import NaturalMortality

__all__ = ["NaturalMortality"]
