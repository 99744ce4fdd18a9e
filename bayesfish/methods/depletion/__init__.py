"""Population size from the fall in catches as a closed population is fished."""

from bayesfish.methods.depletion import sites  # noqa: F401 (a variant, which registers itself)
from bayesfish.methods.depletion.method import Depletion

__all__ = ["Depletion"]
