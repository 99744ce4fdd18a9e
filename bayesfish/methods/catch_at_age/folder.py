"""A stock's files, as one long table of its catches and biology and one of its surveys.

They are the files of a folder, those that a Lowestoft index file lists, or the sheets of a workbook.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.methods.catch_at_age.grids import long_form
from bayesfish.methods.catch_at_age.table import BIOLOGY, SSB, read_surveys
from bayesfish.study.file import Data
from bayesfish.tables import ReadSettings, Table, lowestoft, read_table
from bayesfish.tables.account import spans
from bayesfish.tables.headers import ALIASES, key
from bayesfish.tables.questions import asking
from bayesfish.tables.workbook import sheet_names

# By role, in the order of an index file: the names that SAM, FLR and the VPA suite give a file.
_NAMES = {
    "landings": "la caton landings",
    "catch": "cn canum caa catch catches catchatage catchnumbers",
    "catch_weight": "cw weca",
    "stock_weight": "sw west",
    "M": "nm natmor",
    "maturity": "mo matprop",
    "F_before": "pf fprop",
    "M_before": "pm mprop",
    "weight": "weights",
    "landed_share": "lf",
    "landed_weight": "lw",
    "index": "survey surveys tuning indices cpue",
}
# The rest of the files for landings and discards apart, and an old VPA's F.
_UNUSED = {"dw", "ln", "dn", "fo", "fn", "ld", "di", "weland", "wedis", "lanum", "disnum", "diston", "fold", "fnew"}
_BY_KIND = {"catch numbers": "catch", "landings": "landings", "natural mortality": "M", "maturity": "maturity"}
_OF_ONE_FILE = {"header_row", "layout", "skip_rows", "is_catch"}
_TABLES, _WORKBOOKS = (".csv", ".tsv"), (".xlsx", ".xls", ".ods")


class _Found(NamedTuple):
    role: str
    name: str
    content: Any  # a Lowestoft quantity or tuning file, or a Table


def _role_of(name: str) -> str | None:
    """By the whole name, by one of its words, or by its last two letters, as in codivcn."""
    words = [word for word in re.split(r"[\W_\d]+", name.casefold()) if word]
    for said in ({key(name)}, set(words), {words[-1][-2:]} if words else set()):
        if said & _UNUSED:
            return ""
        for role, names in reversed(_NAMES.items()):
            if said & ({*names.split()} | (ALIASES[role] if role in (*BIOLOGY, "weight") else set())):
                return role
    return None


def _lowestoft_role(path: Path, content: Any, place: int | None) -> str | None:
    if isinstance(content, lowestoft.Tuning):
        return "index"
    if place is not None and place < 8:
        return list(_NAMES)[place]
    named = _role_of(path.stem)
    return _BY_KIND.get(content.kind) if named is None and place is None else named


def _files(path: Path, settings: ReadSettings) -> Iterator[_Found]:
    """Nothing, if the path is one table."""
    if path.suffix.lower() in _WORKBOOKS and path.is_file():
        roles = {} if settings.sheet else {sheet: _role_of(sheet) for sheet in sheet_names(path)}
        for sheet, role in roles.items() if sum(map(bool, roles.values())) > 1 else ():
            if role:
                table = read_table(path, settings.model_copy(update={"sheet": sheet}), optional_where=True)
                yield _Found(role, f"sheet {sheet!r}", table)
        return
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and file.name[0] not in ".~")
        texts = [file for file in files if file.suffix.lower() not in _WORKBOOKS and _is_text(file)]
        contents: dict[Path, Any] = {
            file: lowestoft.read(file, settings) for file in texts if _role_of(file.stem) != ""
        }
        lists = [file for file, content in contents.items() if isinstance(content, lowestoft.Listing)]
        tunings = {file: content for file, content in contents.items() if isinstance(content, lowestoft.Tuning)}
        if len(lists) > 1:
            raise InputError(f"{path.name}: it has the index files {listing(file.name for file in lists)}. Name one.")
        for file in () if lists else files:
            if (content := contents.get(file)) and (role := _lowestoft_role(file, content, None)):
                yield _Found(role, file.name, content)
            elif not content and file.suffix.lower() in _TABLES + _WORKBOOKS and (role := _role_of(file.stem)):
                yield _Found(role, file.name, read_table(file, settings, optional_where=True))
            elif not content and file in contents and key(file.stem) in " ".join(_NAMES.values()).split():
                raise InputError(f"{file.name}: it is not a Lowestoft file. Check its first lines, or save it as CSV.")
        if not lists:
            return
        path = lists[0]
        if not any(file in contents[path].files for file in tunings):  # the index file may leave the surveys out
            yield from (_Found("index", file.name, content) for file, content in tunings.items())
    if _is_text(path) and isinstance(listed := lowestoft.read(path, settings), lowestoft.Listing):
        by_role = {}  # FLR lists the landings first and the whole catch later, so a later file takes the role
        for place, file in enumerate(listed.files):
            content = lowestoft.read(file, settings) if file.is_file() or 0 < place < 8 else None
            if content and (role := _lowestoft_role(file, content, place)):
                by_role[role, place * (role == "index")] = _Found(role, file.name, content)
        yield from by_role.values()


def _is_text(file: Path) -> bool:
    others = (".pdf", ".png", ".jpg", ".zip", ".docx", ".doc", ".rdata", ".rds", ".nc", ".r", ".toml", ".md", ".html")
    return file.is_file() and file.suffix.lower() not in others + _WORKBOOKS and file.stat().st_size < 20_000_000


def _grid(found: _Found, remarks: list[str]) -> pd.DataFrame:
    """A row a year and a column an age. One row, for year 0, holds for all years."""
    if not isinstance(table := found.content, Table):
        remarks += [f"{found.name}: {note}" for note in found.content.notes]
        return found.content.values
    with asking([table]):
        years = {"year": table.years(header)} if (header := table.find("year")) else {}
        if found.role == "landings":
            return pd.DataFrame(
                {"all": table.numbers(table.require("catch"), allow_empty=True).to_numpy()}, years["year"]
            )
        rows = long_form(table, years, [found.role, "value", "catch", "count"], {}, summed=found.role == "catch")
    remarks += table.remarks()
    return rows.assign(year=rows.get("year", 0)).pivot(index="year", columns="age", values="value")


def _surveys(found: _Found, remarks: list[str]) -> pd.DataFrame:
    if isinstance(table := found.content, Table):
        with asking([table]):
            surveys = read_surveys(table, Path(found.name).stem)
        remarks += table.remarks()
        return surveys
    if not isinstance(found.content, lowestoft.Tuning):
        raise InputError(f"{found.name}: it is named as the surveys, but is not a tuning file. Check its first lines.")
    parts = []
    for fleet in found.content.fleets:
        ages = [SSB] if fleet.is_biomass else [f"{age}" for age in fleet.values]
        ages[-1] += "+" * (fleet.has_plus and not fleet.is_biomass)
        values = fleet.index.set_axis(ages, axis=1).rename_axis("year").reset_index()
        rows = values.melt("year", var_name="age", value_name="index")
        parts.append(rows.assign(series=fleet.name, timing=np.mean(fleet.timing)))
        remarks += [f"{found.name} ({fleet.name}): {note}" for note in fleet.notes]
    return pd.concat(parts)


def _beside_the_catch(grid: pd.DataFrame, name: str, catch: pd.DataFrame, catch_name: str) -> pd.DataFrame:
    """For every age of the catch, in each of its years and any later ones."""
    if list(grid.index) == [0]:
        grid = grid.reindex([0] * len(catch)).set_axis(catch.index)
    if list(grid) == ["all"]:
        grid = grid.reindex(columns=["all"] * catch.shape[1]).set_axis(catch.columns, axis=1)
    years, ages = catch.index.difference(grid.index), catch.columns.difference(grid.columns)
    if len(years):
        both = catch.index.intersection(grid.index)
        remedy = f", or set data.years = [{both[0]}, {both[-1]}]" if len(both) else ""
        raise InputError(f"{name} lacks {spans(years)}, which {catch_name} has. Add those years{remedy}.")
    if len(ages) and (ages.min() < grid.columns.max() or len(grid.columns) < 3):
        raise InputError(f"{name} lacks age {spans(ages)}, which {catch_name} has. Correct the ages of one of them.")
    # Its last age may be a younger plus group than the catch's.
    return grid.reindex(columns=catch.columns, method="ffill").loc[catch.index[0] :]


def _without_copies(every: list[_Found], remarks: list[str]) -> Iterator[_Found]:
    """Beside mo.dat, a file such as mo_old.dat is left out. Landings only serve a check, so the first will do."""
    for role in dict.fromkeys(found.role for found in every):
        rivals = [found for found in every if found.role == role]
        usual = [found for found in rivals if key(Path(found.name).stem) in _NAMES[role].split()]
        is_kept = role == "index" and any(isinstance(found.content, Table) for found in rivals)
        kept = (usual or rivals)[:1] if role == "landings" or (len(usual) == 1 and not is_kept) else rivals
        if len(kept) < len(rivals):
            others = listing(found.name for found in rivals if found is not kept[0])
            remarks.append(f"{kept[0].name} was read, and not {others}.")
        yield from kept


def gather(data: Data, remarks: list[str]) -> dict[str, pd.DataFrame]:
    path = Path(data.file or "").expanduser()
    settings = ReadSettings(**{name: getattr(data, name) for name in ReadSettings.model_fields.keys() - _OF_ONE_FILE})
    every = list(_without_copies(list(_files(path, settings)), remarks)) if data.file and path.exists() else []
    if not (every or (data.file and path.is_dir())):
        return {}
    by_role: dict[str, _Found] = {}
    for found in (found for found in every if found.role != "index"):
        if by_role.setdefault(found.role, found) is not found:
            both = f"{by_role[found.role].name} and {found.name}"
            raise InputError(f"{path.name}: {both} both seem to hold the {found.role}. Move or rename one of them.")
    if "catch" not in by_role:
        raise InputError(
            f"{path.name}: it has no catch in numbers. Name that file cn.dat or catch.csv, or give an index file."
        )
    grids = {role: _grid(found, remarks) for role, found in by_role.items()}
    catch, landings, name = grids.pop("catch"), grids.pop("landings", None), by_role["catch"].name
    catch = catch.loc[slice(*data.years or (None, None))].dropna(how="all")
    if catch.empty or catch.shape[1] < 2:
        raise InputError(f"{name}: it has no catches by age in the study's years. Check the file, and data.years.")
    columns = {"catch": catch} | {
        role: _beside_the_catch(grid, by_role[role].name, catch, name) for role, grid in grids.items()
    }
    long = {role: grid.rename_axis("year").melt(ignore_index=False, var_name="age") for role, grid in columns.items()}
    stock = pd.DataFrame({role: rows.set_index("age", append=True)["value"] for role, rows in long.items()})
    stock = stock.reset_index().astype({"age": int})
    if landings is not None:
        stock["reported_landings"] = stock["year"].map(landings.sum(axis=1, min_count=1))
    _check_weights(grids, {role: found.name for role, found in by_role.items()})
    tables = [found.content for found in every if isinstance(found.content, Table)]
    stock.attrs["applied"] = {name for table in tables for name in table.account.applied}
    surveys = [_surveys(found, remarks) for found in every if found.role == "index"]
    return {"file": stock} | ({"index": pd.concat(surveys, ignore_index=True)} if surveys else {})


def _check_weights(grids: dict[str, pd.DataFrame], names: dict[str, str]) -> None:
    if {"catch_weight", "stock_weight"} <= grids.keys():
        ratio = grids["catch_weight"].max().max() / grids["stock_weight"].max().max()
        if not 0.05 < ratio < 20:
            raise InputError(
                f"The weights in {names['catch_weight']} are about {ratio:.2g} times those in {names['stock_weight']}, "
                "so they seem to be in different units. Give both in kilograms."
            )
