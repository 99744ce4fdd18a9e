"""Many sites' passes in one table, with each site's area or length where it is given."""

import re
from dataclasses import replace

import pandas as pd

from bayesfish.core import limits
from bayesfish.core.text import listing
from bayesfish.methods.depletion.covariates import read_covariates
from bayesfish.methods.depletion.table import read_periods
from bayesfish.tables import Table
from bayesfish.tables.headers import key_without_units
from bayesfish.tables.kinds import names_a_total, words
from bayesfish.tables.sequence import ONE_FISH

_PLACE = r"(?:site|reach|section|station|stream|wetted|fished)?"
_EXTENTS = (rf"{_PLACE}(?:area|surface|superficie|extent)m?", rf"{_PLACE}(?:length|longueur)(?:m|ft)?")


def read_sites(table: Table, pool_by: str, covariates: list[str]) -> pd.DataFrame:
    header = table.named("site" if table.settings.as_is and "site" in table.cells else pool_by, "options.pool_by")
    table.used[header] = "the site"
    if table.settings.totals_row is None and not table.settings.as_is:
        table.skip(table.labels(header).astype(str).map(names_a_total), "a total of other rows")
    names, measured = table.labels(header).astype(str), read_covariates(table, covariates)
    limits.enforce(names.nunique(), limits.GROUPS, "sites", f"Check that {header} names the sites.", table.name)
    if extent := _extent_column(table, names):
        table.used[extent] = "the site's area or length"
    before, parts, areas, is_long = dict(table.used), [], {}, not names.is_unique
    for name, rows in names.groupby(names.to_numpy(), sort=False).indices.items():
        site = replace(table, name=f"{table.name}, {header} {name}", cells=table.cells.iloc[rows], used=dict(before))
        areas[name] = _extent(site, extent) if extent else 1.0
        parts.append(read_periods(site, is_long).assign(site=name))
        table.used |= site.used
    frame = pd.concat(parts)
    frame["pass"] = frame.groupby("site").cumcount().to_numpy() + 1
    if ONE_FISH in table.used:
        _check_last_passes(table, frame.groupby("site", sort=False).size())
    further = {"site_extent": frame["site"].map(areas).to_numpy()} if extent else {}
    further |= {name: measured[name][frame.index].to_numpy() for name in measured}
    return frame[["site", "pass", "catch", "effort"]].assign(**further)


def _extent_column(table: Table, names: pd.Series) -> str | None:
    """An area, or else a length. Unless it is named, it must look like a site's and not like a fish's."""
    if "area" in table.columns:
        return table.require("area")
    for pattern in _EXTENTS:
        for header in table.spare():
            if re.fullmatch(pattern, key_without_units(header)) and not {"mm", "cm", "in"} & set(words(header)):
                sizes = table.sizes(header)
                if sizes.min() > 0 and (sizes.groupby(names.to_numpy()).nunique() == 1).all():
                    return header
    return None


def _extent(site: Table, header: str) -> float:
    sizes = site.numbers(header, "positive", allow_empty=True)
    if sizes.nunique() != 1:
        site.refuse(sizes.notna() | sizes.isna().all(), f"{header} must have one value for the site. Correct it.")
    return float(sizes.max())


def _check_last_passes(table: Table, passes: pd.Series) -> None:
    """With a row a fish, a site that was fished once looks like one whose later passes caught nothing."""
    remedy = "Give a row for each pass, with its catch, and 0 where it caught nothing."
    if len(single := passes.index[passes == 1]):
        table.refuse(None, f"site {listing(single)} has fish in one pass only, and may have had more passes. {remedy}")
    if len(short := passes.index[passes < passes.max()]) and table.settings.order != "file":
        evidence = (
            f"site {listing(short)} has fish in fewer passes than others. If a later pass caught none, N0 is lower."
        )
        table.ask(f"{evidence} {remedy}", {table.setting("order", "file"): "it had no more passes"})
