"""Files to checked columns. Knows nothing of models."""

from bayesfish.tables.read import read_table
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.table import Table

__all__ = ["ReadSettings", "Table", "read_table"]
