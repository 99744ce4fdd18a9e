"""Surplus production through time."""

from bayesfish.methods.production.continuous.method import Continuous
from bayesfish.methods.production.method import Production

__all__ = ["Production"]

Production.by_dynamics.update(yearly=Production, continuous=Continuous)
