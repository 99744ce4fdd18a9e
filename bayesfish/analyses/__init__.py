"""Analyses that work on any method or fit."""
