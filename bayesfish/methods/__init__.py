"""A package a method: its table, classical estimator, model and story."""

from bayesfish.core.moved import names_moved_from

__getattr__ = names_moved_from(__name__)
