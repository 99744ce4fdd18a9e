"""Latitude and longitude: signed, with letters for the hemispheres, or by ICCAT's quadrants."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.tables import values
from bayesfish.tables.kinds import words
from bayesfish.tables.table import Table

_SIGNS = {"lat": {"N": 1, "S": -1}, "lon": {"E": 1, "W": -1, "O": -1}}  # O is ouest and oeste
_QUADRANTS = {"1": (1, 1), "2": (-1, 1), "3": (-1, -1), "4": (1, -1)}
_QUADRANTS |= {"NE": (1, 1), "SE": (-1, 1), "SW": (-1, -1), "NW": (1, -1)}
_PART = r"(\d+(?:[.,]\d+)?)"
_WRITTEN = re.compile(
    rf"([A-Z])?\s*(-)?{_PART}\s*[°ºo]?\s*(?:(?<=[°ºo ]){_PART}\s*['′’]?\s*(?:{_PART}\s*(?:\"|''|′′|”)?)?)?\s*([A-Z])?"
)


def _degrees(cell: Any, signs: dict[str, int]) -> float:
    if values.is_missing(cell):
        return np.nan
    found = _WRITTEN.fullmatch(re.sub(r"[nsew]", lambda letter: letter[0].upper(), values.label(cell)))
    letter = found and (found[1] or "") + (found[6] or "")
    if not found or (letter and (letter not in signs or found[2])):
        raise ValueError(cell)
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[2:5])
    if max(minutes, seconds) >= 60:
        raise ValueError(cell)
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if found[2] else signs.get(letter or "", 1))


def _axis(table: Table, field: str) -> pd.Series:
    header, signs = table.require(field), _SIGNS[field]
    column = table.cells[header]
    cells = [] if column.dtype.kind in "fiu" else column.unique().tolist()
    if any(
        isinstance(cell, str) and re.search(r"[NSEWOnsw°º]", cell) and not values.is_missing(cell)
        for cell in cells
        if not values.is_number(cell)
    ):
        table.notes.append(f"{header} was converted to signed decimal degrees.")
        return table.parsed(header, lambda cell: _degrees(cell, signs), "a position, such as -7.5 or 7.5S")
    degrees = table.numbers(header, "any", allow_empty=True)
    for other in table.spare() if not (degrees < 0).any() else ():
        letters = {name.upper() for name in table.levels(other, most=2)}
        is_named = {field, f"{field}itude", "hemisphere", "hem", "ns", "ew"} & set(words(other))
        if letters and letters <= set(signs) and is_named:
            table.used[other] = f"the hemisphere of {header}"
            table.notes.append(f"{header} took its sign from {other}.")
            return degrees * table.labels(other, allow_empty=True).astype(str).str.upper().map(signs)
    return degrees


def read_positions(table: Table, square_size: float | None) -> tuple[pd.Series, pd.Series, float | None]:
    """Latitude and longitude, NaN where unknown, and the size of square that they need if that is not the given one."""
    lat, lon = _axis(table, "lat"), _axis(table, "lon")
    header = next((h for h in table.spare() if {"quad", "quadid", "quadrant", "cuadrante"} & set(words(h))), None)
    if header is None or (lat < 0).any() or (lon < 0).any() or table.settings.as_is:
        return lat, lon, square_size
    table.used[header] = "the quadrant"
    quadrant = table.labels(header, allow_empty=True).astype(str).str.upper().str.replace(r"[.,]0+$", "", regex=True)
    table.check(
        ~quadrant.isin([*_QUADRANTS, "", "NA"]), f"{header} must be 1 (NE), 2 (SE), 3 (SW) or 4 (NW). Correct the cell."
    )
    north, east = (quadrant.map({name: signs[i] for name, signs in _QUADRANTS.items()}) for i in (0, 1))
    height, width = _square_sides(table, lat, lon, square_size)
    table.note(
        f"Positions were read as ICCAT's: {header} gives the quadrant (1 NE, 2 SE, 3 SW, 4 NW)"
        + ", and each is the corner of its square nearest 0, 0." * bool(height.max())
        + "." * (not height.max())
    )
    if not square_size and height.nunique() + width.nunique() > 2:
        square_size = float(max(height.max(), width.max()))
        table.note(
            f"The squares differ in size, so all were put in {square_size:g}-degree squares. To keep one size, "
            "choose it with data.where."
        )
    return north * (lat + height / 2), east * (lon + width / 2), square_size


def _square_sides(table: Table, lat: pd.Series, lon: pd.Series, size: float | None) -> tuple[pd.Series, pd.Series]:
    """In degrees; zero for an exact position."""
    for header in table.spare():
        if any(re.fullmatch(r"\d+\s*[x×]\s*\d+", name, re.I) for name in table.levels(header, most=10)):
            table.used[header] = "the size of the square"
            names = table.labels(header, allow_empty=True)
            sides = {name: [*map(float, re.findall(r"\d+", name)), 0.0, 0.0] for name in names.cat.categories}
            height, width = (names.map({name: both[i] for name, both in sides.items()}).astype(float) for i in (0, 1))
            return height, width
    corners = np.concatenate([lat.dropna().unique(), lon.dropna().unique()])
    side = next((step for step in (size or 5.0, 5.0, 1.0) if not (corners % step).any()), 0.0)
    if side:
        table.notes.append(f"The squares were taken as {side:g} degrees across (options.square_size).")
    return 0 * lat + side, 0 * lon + side
