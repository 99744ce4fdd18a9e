"""An unused column is a suspect. Its values decide whether it splits the rows that were read, whatever its name."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number
from bayesfish.tables import flags, headers, values
from bayesfish.tables.kinds import kind_of, words
from bayesfish.tables.roles import role_of
from bayesfish.tables.rows import UNLIKE_RATES, kind_in, partings, summed_over
from bayesfish.tables.table import Table

TELLS_HAULS_APART = "tells hauls apart"
_MOST_GROUPS = 40
_MOST_ROWS = 20_000  # of a longer table, an even sample is examined
_LEAST_RATIO = 1.5  # groups that differ by less do not matter, however sure the difference
_NOT_AMOUNTS = ("log", "ln", "log 10", "log scale", "cum", "cumulative", "cumul", "acumulada")
_TIMES = ("age", "length", "period", "day", "year", "date", "release_year")
_APART = ("series", "the site")  # each has a level of its own, and a run of times
_PLACES = (*_APART, "stratum", "area", "lat", "lon", "quarter", "release_year", "a factor", "a covariate of q")


def ask_of_groups(table: Table) -> None:
    for header in table.read_as("catch", "count", "effort", "index", "biomass", "density"):
        if " ".join(words(headers.unit(header))) in _NOT_AMOUNTS:
            problem = f"{header} seems to hold logarithms or running totals, but the amounts themselves are needed."
            table.refuse(None, f"{problem} Convert it, or set data.as_is = true if it holds those.")
    for header, finding in findings(table).items():
        names = f"{header} ({listing(table.levels(header, _MOST_GROUPS), 4)})"
        table.ask(f"{names} {finding}, and would not be used.", partings(table, header), [header])


def findings(table: Table) -> dict[str, str]:
    """Each unused column that may change what the rows mean, with the evidence."""
    unused = [*table.spare(), *table.read_as(TELLS_HAULS_APART)]
    rows = table.take(slice(None, None, len(table.cells) // _MOST_ROWS + 1))  # its own account is thrown away
    suspects = [header for header in unused if header not in summed_over(table) and _has_groups(rows, header)]
    rates, times = (_rates(rows), _times(rows)) if suspects else ({}, {})
    return {header: finding for header in suspects if (finding := _finding(rows, header, rates, times))}


def _finding(rows: Table, header: str, rates: dict[str, pd.Series], times: dict[str, pd.Series]) -> str | None:
    if kind_in(rows, header) == "stock":
        return "names several stocks"
    if ratio := _unlike_efforts(rows, header):
        return f"parts catch rates that differ {number(ratio)}-fold, as efforts in unlike units do"
    if flags.marks_doubtful(rows, header):
        return "marks some rows as doubtful"
    if kind_in(rows, header) == "share" and set(times) & {"age", "length"}:
        return None  # stage and size go with age
    codes, in_runs = rows.codes(header), _in_runs(rows, header, times)
    is_measure = _is_measure(rows, header)
    for name, rate in rates.items() if in_runs or not is_measure else ():
        along = next((time for role, time in times.items() if not (role == "length" and name in rows.used)), None)
        if ratio := difference(codes, rate, along, joint(rows, *_PLACES), in_runs):
            return f"splits the rows into groups whose {name} differs {number(ratio)}-fold"
        if not in_runs and _has_an_empty_group(codes, rate):
            return "marks a group of rows that caught nothing"
    # Tonnes are tonnes, whoever reported them. A rate, or a sequence of samples, is only as good as its gear is alike.
    is_yearly_catch = set(rates) == {"catch"} and set(times) == {"year"}
    return "splits the rows into runs" if in_runs and rates and not is_yearly_catch else None


def _has_groups(table: Table, header: str) -> bool:
    """Names that several rows share. Numbers count only if they are few, and the header gives them no other sense."""
    names = table.levels(header, _MOST_GROUPS)
    if not names or table.is_constant(header):
        return False
    if flags.marks_invalid(table, header).any():
        return True
    is_numbered = all(map(values.is_number, names)) and kind_of(header) not in ("fleet", "site", "survey")
    if is_numbered and (len(names) > 6 or role_of(header) or {"present", "presence"} & set(words(header))):
        return False
    return len(names) <= max(len(table.cells) / 2, 2) < len(table.cells)


def _is_measure(table: Table, header: str) -> bool:
    """Scattered numbers are more often a small count than a code."""
    names = table.levels(header, _MOST_GROUPS)
    return len(names) > 3 and all(map(values.is_number, names)) and not kind_of(header)


def _amount(table: Table, *roles: str) -> pd.Series | None:
    found = [table.sizes(header) for header in table.read_as(*roles)]
    return pd.concat(found, axis=1).sum(axis=1, min_count=1) if found else None


def _rates(table: Table) -> dict[str, pd.Series]:
    """What the method takes as the measure of abundance, by its name in a message."""
    rates = {header: table.sizes(header) for header in table.read_as("index", "density", "biomass")}
    catch = _amount(table, "catch", "count", "catch at that age", "catch at that length")
    if (seen := _amount(table, "recaptured")) is not None:
        among = _amount(table, "released") if catch is None else catch
        return {"share of recaptures": seen if among is None else seen / among}
    if rates or catch is None:  # single fish show their group by their size
        return rates or {header: table.sizes(header) for header in table.read_as("length")[: not table.read_as("age")]}
    effort = _amount(table, "effort", "swept_area")
    return {"catch": catch} if effort is None else {"catch rate": catch / effort}


def _times(table: Table) -> dict[str, pd.Series]:
    """The keys along which the rows run, the chief one first. Failing any, catches run in the file's order."""
    times, place = {}, pd.Series(range(len(table.cells)), table.cells.index)
    for role in _TIMES:
        for header in table.read_as(role)[:1]:
            times[role] = place
            with suppress(InputError):
                times[role] = table.dates(header) if role == "date" else table.ordinals(header)
    if "date" in times and table.read_as("lat", "area"):
        times = {"year": times.get("year", pd.to_datetime(times["date"]).dt.year)}
    return times or ({} if table.read_as("density", "swept_area", "biomass", "capture history") else {"row": place})


def joint(table: Table, *roles: str) -> pd.Series:
    """A number for each combination of the columns in these roles. Positions go by 5-degree squares."""
    keys = [
        (table.sizes(header) // 5).fillna(0) if table.used[header] in ("lat", "lon") else table.codes(header)
        for header in table.read_as(*roles)
    ]
    if len(years := table.read_as("year")) and roles == _PLACES and table.read_as("age", "length"):
        keys.append(table.codes(years[0]))
    none = pd.Series(0, table.cells.index)
    return none.groupby([none, *keys]).ngroup()


def _in_runs(table: Table, header: str, times: dict[str, pd.Series]) -> bool:
    codes = table.codes(header)
    return any(
        runs(codes[group_rows], time[group_rows])
        for time in times.values()
        for group_rows in codes.groupby(joint(table, *_APART)).groups.values()
    )


def runs(codes: pd.Series, times: pd.Series) -> bool:
    """Whether one name holds for a stretch of time, and then another."""
    steps = codes.groupby(times).agg(["first", "nunique"])
    if (steps["nunique"] > 1).mean() > 0.2 or not 1 < codes.nunique() < len(steps):
        return False
    names = steps["first"][steps["nunique"] == 1]
    lengths = names.groupby(names.ne(names.shift()).cumsum()).size()
    is_once_each = len(lengths) == names.nunique() and codes.value_counts().min() > 1
    return bool(len(lengths) > 1 and (is_once_each or lengths.min() > 2))


def difference(
    codes: pd.Series, rate: pd.Series, times: pd.Series | None, places: pd.Series | int = 0, in_runs: bool = False
) -> float | None:
    """How many times one group's rate is another's, if that is beyond chance.

    Rows are compared with others of their place and time, or where each is alone, with the one before.
    """
    from scipy.special import fdtrc

    rows = pd.DataFrame({"code": codes, "rate": rate, "time": 0 if times is None else times, "place": places})
    rows = rows[np.isfinite(rows["rate"]) & (rows["rate"] >= 0)].sort_values(["place", "time"], kind="stable")
    if not rows["rate"].any():
        return None
    terms = pd.get_dummies(rows["code"], drop_first=True, dtype=float)
    terms["log"] = np.log(rows["rate"].clip(lower=rows["rate"][rows["rate"] > 0].quantile(0.02) / 2))
    cells = rows.groupby(["place", "time"]).ngroup()
    if cells.nunique() > 0.8 * len(rows):
        terms = terms.groupby(rows["place"]).diff().dropna()
        terms, spent = terms - terms.mean(), 1
    else:
        terms, spent = terms - terms.groupby(cells).transform("mean"), cells.nunique()
    logs = terms.pop("log").to_numpy()
    if not terms.size:
        return None
    effects, _, rank, _ = np.linalg.lstsq(terms.to_numpy(), logs, rcond=1e-8)
    left, freedom = np.sum((logs - terms.to_numpy() @ effects) ** 2), len(logs) - spent - rank
    if not rank or freedom < 3:
        return None
    chance = fdtrc(rank, freedom, max(logs @ logs - left, 0) / rank / (left / freedom + 1e-12))
    ratio = float(np.exp(np.ptp([0, *effects])))
    return ratio if chance < (0.01 if in_runs else 0.001) and ratio > _LEAST_RATIO else None


def _has_an_empty_group(codes: pd.Series, rate: pd.Series) -> bool:
    """Failed hauls are few and empty. Chance seldom puts only empty ones under one of a few names."""
    is_empty = (rate == 0)[rate.notna()]
    groups = is_empty.groupby(codes).agg(["all", "size"])
    sizes = groups["size"][groups["all"].astype(bool)]
    chances = (math.comb(int(is_empty.sum()), int(size)) / math.comb(len(is_empty), int(size)) for size in sizes)
    return len(groups) < 5 and min(chances, default=1) < 0.05 and sizes.min() > 1


def _unlike_efforts(table: Table, header: str) -> float | None:
    """Hooks and days give like catches from efforts that are orders of magnitude apart."""
    catch, effort = _amount(table, "catch", "count"), _amount(table, "effort")
    if catch is None or effort is None:
        return None
    logs = np.log(pd.DataFrame({"effort": effort, "rate": catch / effort})[(catch > 0) & (effort > 0)])
    groups = logs.groupby(table.codes(header))
    usual = groups.median()[groups.size() > 1]
    if len(usual) < 2:
        return None
    gap = np.exp(usual.loc[usual["effort"].idxmax()] - usual.loc[usual["effort"].idxmin()])
    return float(1 / gap["rate"]) if min(gap["effort"], 1 / gap["rate"]) > UNLIKE_RATES else None
