"""Effective effort and a standardised index of density, after Honma."""

from bayesfish.methods.density.method import Density

__all__ = ["Density"]
