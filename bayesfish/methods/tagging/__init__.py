"""Mortality and cohort size from tag returns."""

from bayesfish.methods.tagging.closed import Closed, is_closed
from bayesfish.methods.tagging.method import Tagging

__all__ = ["Tagging"]

Tagging.forms = {Closed: is_closed}
