"""Population size from the fall in catches as a closed population is fished."""

from bayesfish.methods.depletion.method import Depletion
from bayesfish.methods.depletion.sites import Sites

__all__ = ["Depletion"]

Depletion.forms = {Sites: lambda options, _table: bool(options.pool_by)}
