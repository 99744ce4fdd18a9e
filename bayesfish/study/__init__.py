"""The study file, and priors as plain values."""

from bayesfish.core.moved import names_moved_from

__getattr__ = names_moved_from(__name__)
