"""A package a method: its table, classical estimator, model and report."""
