"""What the catch-at-age model is given: which values share a parameter, and where each lies among the states."""

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.methods.catch_at_age.options import Groups
from bayesfish.methods.catch_at_age.stock import CATCH, EFFORT, SURVIVAL, AgedStock
from bayesfish.methods.catch_at_age.table import SSB
from bayesfish.sampling.graph import Inputs
from bayesfish.tables.account import spans

ROUGH_F = 0.3
CLOSED = 0.001  # the share of F that is left in a closed year. With none, selectivity would be lost


def _grouped(ages: np.ndarray, groups: Groups, setting: str, rest_share: bool = False) -> dict[int, str]:
    """For each age, the name of its group: 3, or 7-8."""
    named = [age for group in groups for age in group]
    if len(set(named)) < len(named) or any(not set(group) & set(ages) for group in groups):
        raise InputError(f"options.{setting} must name each age once at most, from among {spans(ages)}. Correct it.")
    rest = [age for age in ages if age not in named]
    found: dict[int, str] = {}
    for group in (*groups, *([rest] if rest_share else ([age] for age in rest))):
        members = sorted(set(group) & set(ages))
        found |= dict.fromkeys(
            members, spans(members, 99).replace(" to ", "-").replace(" and ", "&").replace(", ", "&")
        )
    return found


def _labels(stock: AgedStock) -> pd.DataFrame:
    """For each value, the names of its catchability and of its error."""
    options, parts = stock.options, []
    for name, rows in stock.values.groupby("series", sort=False):
        ages = np.unique(rows["age"])
        usual = [[ages[0]], list(ages[-2:])] if name == CATCH and len(ages) > 3 else []
        errors = _grouped(ages, options.shared_sigma.get(name, usual), f"shared_sigma.{name}", rest_share=True)
        q = _grouped(ages, options.shared_q.get(name, [list(ages[-2:])] * (len(ages) > 2)), f"shared_q.{name}")
        prefix = "" if name == CATCH else f"{name} "
        has_one = {key: len(set(groups.values())) == 1 for key, groups in (("q", q), ("sigma", errors))}
        parts.append(
            pd.DataFrame(
                {
                    key: name if has_one[key] else prefix + rows["age"].map(groups)
                    for key, groups in (("q", q), ("sigma", errors))
                },
                rows.index,
            )
        )
    return pd.concat(parts).sort_index()


def rough_log_N(stock: AgedStock) -> np.ndarray:
    """From each catch, at a usual F. Gaps are filled from the years and ages beside them."""
    Z = ROUGH_F + stock.biology["M"]
    logs = pd.DataFrame(np.log(np.where(stock.numbers > 0, stock.numbers, np.nan) * Z / ROUGH_F / -np.expm1(-Z)))
    log_N = logs.interpolate(limit_direction="both").bfill(axis=1).ffill(axis=1).to_numpy(copy=True)
    for age in range(log_N.shape[1] - 3, -1, -1):  # the young are not all caught, but there are more of them
        log_N[:, age] = np.maximum(
            log_N[:, age], np.append(log_N[1:, age + 1], log_N[-1, age + 1]) + stock.biology["M"][:, age]
        )
    return log_N


def model_inputs(stock: AgedStock) -> Inputs:
    options, rows, ages, biology = stock.options, stock.values, stock.ages, stock.biology
    fished = ages[stock.is_fished]
    F_groups = _grouped(fished, [list(fished[-2:])] if options.shared_F is None else options.shared_F, "shared_F")
    F_of_age, F_names = pd.factorize(pd.Series(ages).map(F_groups).bfill().ffill())
    labels, is_catch, is_effort = _labels(stock), rows["series"] == CATCH, rows["series"] == EFFORT
    catch_sigma, catch_groups = pd.factorize(labels["sigma"][is_catch])
    index_sigma, index_groups = pd.factorize(labels["sigma"][~is_catch])
    q, q_names = pd.factorize(labels["q"][~is_catch])
    year = rows["year"].to_numpy(int) - stock.years[0]
    cell = year * len(ages) + rows["age"].to_numpy(int) - ages[0]

    surveyed = rows[~is_catch & ~is_effort]
    counts = (surveyed["last_age"] - surveyed["age"] + 1).to_numpy(int)
    part_of = np.repeat(np.arange(len(surveyed)), counts)
    part_cell = cell[surveyed.index][part_of] + np.arange(len(part_of)) - np.repeat(counts.cumsum() - counts, counts)
    kind, spawning_weight = surveyed["kind"].to_numpy()[part_of], biology["maturity"] * biology["stock_weight"]
    weighed = np.where(kind == SSB, spawning_weight.ravel()[part_cell], biology["stock_weight"].ravel()[part_cell])
    part_weight = np.where(kind == "", 1.0, weighed)

    log_N = rough_log_N(stock)
    log_value = np.log(rows["value"].where(rows["value"] > 0, rows["limit"]).to_numpy(float))
    abundance = np.bincount(part_of, part_weight * np.exp(log_N).ravel()[part_cell], len(surveyed))
    rough_log_q = np.append(log_value[surveyed.index] - np.log(abundance), np.log(ROUGH_F) - log_value[is_effort])
    is_seen = (rows["value"] > 0).to_numpy()
    correlated = [name for name in stock.series if stock.is_correlated(name)]
    before = rows.shift()
    follows = (rows[["series", "year"]] == before[["series", "year"]]).all(axis=1) & (rows["age"] == before["age"] + 1)
    correlated = [name for name in correlated if follows[rows["series"] == name].any()]
    follows &= rows["series"].isin(correlated) & is_seen & (before["value"] > 0)
    first_F = np.where(stock.numbers > 0, stock.numbers, np.nan)[:, stock.is_fished] / np.exp(log_N[:, stock.is_fished])
    first_log_F = np.log(pd.DataFrame(first_F).bfill().iloc[0].groupby(F_of_age[stock.is_fished]).mean().to_numpy())

    places = np.arange(len(stock.state_years))
    has_memory = (places > max(ages[0], 1)) & (options.recruitment != "random-walk")
    survivors = (ages > ages[1]) & stock.is_correlated(SURVIVAL)
    by_year_and_age = {name: biology[name] for name in ("M", "catch_weight", "F_before", "M_before")}
    coords = {
        "year": stock.years,
        "state_year": stock.state_years,
        "age": ages,
        "N_age": ages,
        "F_age": list(F_names),
        "catch_ages": list(catch_groups),
        "index_ages": list(index_groups),
        "catchability": list(q_names),
        "correlated_series": correlated,
    }
    data = {
        **{name: (("state_year", "age"), grid) for name, grid in by_year_and_age.items()},
        "spawning_weight": (("state_year", "age"), spawning_weight),
        "yield_weight": (("state_year", "age"), biology["landed_share"] * biology["landed_weight"]),
        "F_of_age": ("age", F_of_age),
        "is_fished": ("age", stock.is_fished.astype(float)),
        "fbar_weight": ("age", (in_fbar := (ages >= options.fbar[0]) & (ages <= options.fbar[1])) / in_fbar.sum()),
        "first_log_F": ("F_age", first_log_F),
        "first_log_N": ("age", log_N[0]),
        "typical_log_q": ("catchability", np.bincount(q, rough_log_q) / np.bincount(q) if len(q) else np.zeros(0)),
        "is_first_year": ("state_year", (stock.state_years == stock.years[0]).astype(int)),
        "open_share": ("state_year", np.where(np.isin(stock.state_years, stock.closed_years), CLOSED, 1.0)),
        "parent_year": ("state_year", places - ages[0]),
        "follows_last_year": (("state_year", "age"), np.outer(has_memory, ages == ages[0]).astype(float)),
        "follows_last_age": (("state_year", "age"), np.outer(places > 0, survivors).astype(float)),
        "is_recruit": ("age", (ages == ages[0]).astype(int)),
        "catch_cell": ("catch_value", cell[is_catch]),
        "part_cell": ("part", part_cell),
        "part_weight": ("part", part_weight),
        "part_time": ("part", surveyed["timing"].to_numpy(float)[part_of]),
        "part_of": ("part", part_of),
        "index_q": ("index_value", q[: len(surveyed)]),
        "effort_year": ("effort_value", year[is_effort]),
        "effort_q": ("effort_value", q[len(surveyed) :]),
        "sigma_of": ("value", np.append(catch_sigma, index_sigma + len(catch_groups))),
        "rho_of": ("value", pd.Index(correlated).get_indexer(rows["series"]).clip(0)),
        "follows": ("value", follows.to_numpy(float)),
        "seen": ("obs", np.flatnonzero(is_seen)),
        "log_observed_data": ("obs", log_value[is_seen]),
        "unseen": ("zero_obs", np.flatnonzero(~is_seen)),
        "zeros": ("zero_obs", np.zeros((~is_seen).sum())),
        "detection_limit": ("zero_obs", rows["limit"].to_numpy(float)[~is_seen]),
    }
    coords |= {
        dims: range(len(values)) for dims, values in data.values() if isinstance(dims, str) and dims not in coords
    }
    flags = {"has_surveys": bool(len(surveyed)), "has_effort": bool(is_effort.any()), "has_zeros": not is_seen.all()}
    return Inputs(coords, data, flags | {"recruitment": options.recruitment}, {"log_N": log_N})
