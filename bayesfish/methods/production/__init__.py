"""Surplus production through time."""

from bayesfish.methods.production.continuous.method import Continuous
from bayesfish.methods.production.method import Production

__all__ = ["Production"]

Production.forms = {Continuous: lambda options, _table: options.dynamics == "continuous"}
