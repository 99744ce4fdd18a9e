"""The spawning potential ratio, from the lengths of the catch."""

from bayesfish.methods.length_spr.method import LengthSPR

__all__ = ["LengthSPR"]
