"""CSV and JSON as results use them."""

import json
import math
import re
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"'*\s*[-=+@]|[\t\r]")


def _as_text(cell: Any) -> Any:
    """A leading quote stops a spreadsheet from running text as a formula. Our reader takes it off again."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A named index becomes the first column."""
    safe = table.reset_index(drop=not any(table.index.names))
    for position in np.flatnonzero([not pd.api.types.is_numeric_dtype(kind) for kind in safe.dtypes]):
        safe.isetitem(position, safe.iloc[:, position].astype(object).map(_as_text))
    return str(safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")).encode("utf-8", "replace")


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(content: dict[str, Any]) -> bytes:
    """Standard JSON: null for a number that is not finite."""
    return (json.dumps(_strict(content), indent=2) + "\n").encode()
