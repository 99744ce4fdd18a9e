"""Surplus production at equilibrium."""

from bayesfish.methods.equilibrium.method import Equilibrium

__all__ = ["Equilibrium"]
