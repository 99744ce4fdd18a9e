"""A survey's biomass estimate, or its tows and strata."""

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import Table, flags, spreads, units
from bayesfish.tables.kinds import kind_of, names_a_total, words
from bayesfish.tables.rows import check_one_thing, kind_in, one_row_each, refuse_mixture, spare_of, summed_over
from bayesfish.tables.suspects import TELLS_HAULS_APART
from bayesfish.tables.totals import drop_total_rows
from bayesfish.tables.values import each, is_missing, is_number, name_key

_SURVEYS = 6  # the latest, and those that a stratum which it lacks is predicted from
_RATIO_SD = 0.5  # how much the log of that stratum's ratio to the rest is expected to vary; worth two surveys


def read_survey(tables: dict[str, Table], cv: float | None, keep_empty: bool = False) -> dict[str, pd.DataFrame]:
    """With `keep_empty`, a stratum that was surveyed and held no fish keeps its row."""
    table = tables["file"]
    if table.matches("biomass") and not table.matches("density"):
        frame = _estimates(table, cv)
        return {"file": frame if keep_empty else _without_empty(table, frame)}
    if not (table.matches("density") or table.matches("swept_area")):
        table.require(*["swept_area"] * bool(table.matches("catch")), "biomass", "density")
    return {"file": _tows(table, tables.get("strata"))}


def _without_empty(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """An empty stratum adds nothing to the biomass, but a catch that was taken there still counts."""
    empty = frame["biomass"] == 0
    table.skip(empty[table.cells.index], "a stratum with no fish, which adds nothing")
    if "catch" in frame:
        frame.loc[(frame["biomass"] > 0).idxmax(), "catch"] += frame["catch"][empty].sum()
    return frame[~empty]


def _estimates(table: Table, cv: float | None) -> pd.DataFrame:
    header, catch = table.require("biomass"), table.find("catch")
    spread = None if cv else table.find("cv", "se", "variance") or table.require("cv", "se")
    table.grouping = table.naming("stratum", "").replace('""', "{}") * (not table.matches("stratum"))
    key = {"year": table.years(year)} if (year := table.find("year")) else {}
    stratum = table.find("stratum") or next((h for h in table.matches("area") if _names_strata(table, h, key)), None)
    if year and not table.settings.as_is:  # a grid of every stratum and year has rows for surveys that were not made
        unsurveyed = each(table.cells[header], is_missing)
        table.skip(unsurveyed & (not unsurveyed.all()), "not surveyed")
    if stratum:
        table.used[stratum] = "stratum"
        within = pd.DataFrame(key | {h: table.codes(h) for h in spare_of(table, "stock", "survey")}, table.cells.index)
        drop_total_rows(table, stratum, within, table.sizes(header))
        key["stratum"] = table.labels(stratum).astype(str)
    remedy = "Add a stratum column to sum them, or a year column to use the latest."
    frame = one_row_each(table, key, remedy=remedy)[list(key)]
    missed = _missed_strata(table, frame, table.sizes(header)) if stratum and year else pd.DataFrame()
    if not (is_latest := _latest(frame)).all():
        table.note(
            f"Only the latest survey, {frame['year'].max()}, was used. Choose another with data.years, or set "
            "options.by_year = true for a yearly index."
        )
        frame["year"] = frame["year"].max()
    is_read = is_latest | frame.index.isin(missed.index)
    table.skip(~is_read, "an earlier survey")  # whose cells are not judged
    frame = frame[is_read]
    biomass, unit = table.numbers(header), units.weight_unit(table, header)
    if not (stratum and biomass.any()):
        table.numbers(header, "positive")
    found = biomass > 0
    frame = frame.assign(biomass=biomass)
    frame["cv"] = cv or _cv(table.part(found), str(spread), biomass[found], unit).reindex(found.index, fill_value=0.0)
    if catch:
        frame["catch"] = table.catches(catch) * units.common_weight(table, [header, catch])[1]
        if len(biomass) > 1 and frame["catch"].nunique() == 1 and frame["catch"].any() and not table.settings.as_is:
            frame["catch"] *= frame.index == frame.index[0]
            table.note(f"{catch} is the same in every stratum, so it is the whole stock's, and was counted once.")
    frame.update(missed)
    frame = frame.assign(stratum=frame.get("stratum", "all"))
    frame = frame if table.settings.as_is else frame.sort_values("stratum", kind="stable")
    return frame[[name for name in ("biomass", "cv", "catch", "year", "stratum") if name in frame]]


def _latest(frame: pd.DataFrame) -> pd.Series:
    return frame["year"] == frame["year"].max() if "year" in frame else pd.Series(True, frame.index)


def _names_strata(table: Table, header: str, key: dict[str, pd.Series]) -> bool:
    """Beside estimates, an area given by name is a stratum."""
    is_repeated = pd.DataFrame(key or {"": 0}, table.cells.index).duplicated().any()
    return bool(is_repeated and not each(table.cells[header], is_number).any())


def _cv(table: Table, header: str, biomass: pd.Series, unit: units.Unit | None) -> pd.Series:
    scale = table.settings.errors
    if scale in ("cv", "percent") or (not scale and (table.used[header] == "cv" or table.in_percent(header))):
        cv = spreads.read_cv(table, header, scale)
    elif scale == "log" or (not scale and spreads.LOG & set(words(header))):
        cv = spreads.cv_of(table.numbers(header))
    else:
        error = table.numbers(header) ** (0.5 if table.used[header] == "variance" else 1)
        cv = error * units.factor(table, header, units.weight_unit(table, header), unit) / biomass
        if not scale and cv.max() < 0.005:
            table.refuse(
                None,
                f"{header} gives a CV of at most {cv.max():.2g}, far below any survey's. Set data.errors to "
                '"log", "cv" or "percent" if it is one of those, or to "natural" if it is right.',
            )
    table.check(cv.isna(), f"{header} is empty. Fill it in, or give one CV for all as options.cv.")
    table.check(cv == 0, f"{header} is 0, but no survey is exact. Give the survey's sampling error.")
    table.check(cv > spreads.LARGEST, f"{header} gives a CV above 3. Write 25% as 0.25 or with its % sign.")
    return cv


def _missed_strata(table: Table, frame: pd.DataFrame, biomass: pd.Series) -> pd.DataFrame:
    """The biomass and CV of strata that the latest survey lacks, by their last rows.

    Each is predicted from its ratio to the other strata in earlier surveys.
    """
    frame = frame.assign(biomass=biomass).loc[lambda kept: ~kept["stratum"].map(names_a_total)]
    surveys = frame.pivot(index="year", columns="stratum", values="biomass").tail(_SURVEYS)
    if surveys.empty or surveys.index[-1] != frame["year"].max():
        return pd.DataFrame()
    latest, predicted = surveys.index[-1], {}
    now = surveys.iloc[-1].dropna()
    gone = surveys.loc[:, (surveys > 0).any()].columns.difference(now.index)
    rest = surveys[now.index].sum(axis=1, skipna=False).loc[lambda kept: kept > 0]
    for name in gone:
        ratios = (surveys[name] / rest).dropna()
        if ratios.any():
            logs = np.log(ratios[ratios > 0])
            variance = (len(logs) * logs.var(ddof=0) + 2 * _RATIO_SD**2) / (len(logs) + 1) * (1 + 1 / len(ratios))
            row = frame["year"][frame["stratum"] == name].idxmax()
            predicted[row] = {"biomass": ratios.mean() * now.sum(), "cv": min(np.sqrt(np.expm1(variance)), 3)}
    if len(predicted) < len(gone):
        table.ask(
            f"{latest} lacks stratum {listing(gone)}, and no earlier survey has both that and all of {latest}'s.",
            {
                table.setting("years", [int(latest)] * 2): f"the strata of {latest} cover the stock",
                table.setting("years", [int(surveys.index[-2])] * 2): "they do not, to use the survey before",
            },
        )
    elif predicted:
        table.note(
            f"Stratum {listing(gone)} has no estimate in {latest}, so it was predicted from its ratio to the others in "
            f"earlier surveys. If it is no longer part of the stock, set {table.setting('years', [int(latest)] * 2)}."
        )
    return pd.DataFrame.from_dict(predicted, orient="index")


def _tows(table: Table, strata: Table | None) -> pd.DataFrame:
    amount = table.find("density") or table.require("catch")
    swept = None if table.used[amount] == "density" else table.require("swept_area")
    if (header := table.find("year")) and (years := table.years(header)).nunique() > 1:
        table.refuse(None, f"the tows are from several years. Choose, as with data.years = {[int(years.max())] * 2}.")
    stratum = table.require("stratum") if strata else table.find("stratum")
    towed = table.levels(stratum, most=len(table.cells)) if stratum else []
    flags.leave_out_invalid(table, amount)
    kept = set(map(name_key, table.levels(stratum, len(towed)) if stratum else towed))
    if lost := [name for name in towed if name_key(name) not in kept]:
        rest = table.choosing(str(stratum), [name for name in towed if name not in lost])
        table.ask(
            f"stratum {listing(lost)} has no valid tow, so its biomass is unknown. It could join a neighbour.",
            {rest: "the other strata are all that is wanted"},
        )
    source = strata or table
    area = source.require("area", "size")
    _one_row_a_tow(table, stratum, amount, swept, None if strata else area)

    if swept:
        table.optional("raising", fits=lambda sizes: 0.3 < (sizes == 1).mean() < 1 and sizes.min() >= 1)
    density = table.catches(amount) / table.numbers(swept, "positive") if swept else table.numbers(amount)
    per, whole = units.area_unit(table, swept or amount), units.area_unit(source, area)
    scale = units.factor(table, swept or amount, per, whole, per=not swept) * units.factor(
        source, area, whole, whole or per
    )
    density = density / scale if swept else density * scale
    frame = pd.DataFrame({"stratum": table.labels(stratum).astype(str) if stratum else "all", "density": density})
    if strata:
        key = strata.require("stratum")
        drop_total_rows(strata, key, pd.DataFrame(index=strata.cells.index), strata.numbers(area), frame["stratum"])
    names = strata.labels(strata.require("stratum")).astype(str) if strata else frame["stratum"]
    areas = source.numbers(area, "positive")
    source.check(
        areas != areas.groupby(names).transform("first"),
        "this stratum has another area above. Give each stratum one area.",
    )
    frame["area"] = frame["stratum"].map(areas.groupby(names).first())
    table.check(
        frame["area"].isna(), f"this stratum is not in {source.name}. Add it there with its area, or remove the row."
    )
    source.check(
        ~names.isin(frame["stratum"]),
        "this stratum has no tows, so its biomass is unknown. Merge it with a neighbour, or remove the row.",
    )
    if len(single := frame["stratum"].drop_duplicates(keep=False)):
        table.note(f"Stratum {listing(single)} has one tow, so the classical biomass has no interval.")
    return frame.sort_values(["stratum", "density"], kind="stable")


def _one_row_a_tow(table: Table, stratum: str | None, amount: str, swept: str | None, area: str | None) -> None:
    """Sum a haul's sexes or lengths, and restore the hauls that caught none of the chosen species."""
    if table.settings.as_is:
        return
    haul = table.find("haul") or next((h for h in table.spare() if kind_of(h) == "haul"), None)
    for header in filter(None, (stratum, haul)):
        written = table.labels(header, allow_empty=True).astype(str)
        is_total = written.map(lambda name: names_a_total(name) or name.lower() in ("mean", "average"))
        if is_total.any() and not is_total.all() and table.settings.totals_row is None:
            table.note(f"Rows whose {header} is a total or a mean were skipped, as they are not tows.")
            table.skip(is_total, "a total of other rows")
    key = {stratum: table.labels(stratum).astype(str)} if stratum else {}
    check_one_thing(table, "survey", within=pd.DataFrame(key or {"": 0}, table.cells.index))
    for header in (h for h in spare_of(table, "time") if {"season", "quarter", "saison"} & set(words(h))):
        seasons = table.codes(header).groupby(list(key.values()) or 0 * table.cells.index).nunique()
        if (seasons > 1).mean() > 0.75 and header not in summed_over(table):
            refuse_mixture(table, header, "the strata were surveyed more than once:")
    if haul is None:
        for header in spare_of(table, "share"):
            if table.levels(header, most=len(table.cells) // 2) and not set(words(header)) <= {"length", "size"}:
                table.refuse(
                    None,
                    f"{header} splits each haul into several rows, but no column says which rows are one haul. "
                    "Name it as columns.haul, or set data.as_is = true if each row is a whole haul.",
                )
        return
    table.used[haul] = "haul"
    # Each vessel, cruise or day may number its hauls from 1, and a station may be towed more than once.
    further = spare_of(table, "fleet", "haul", "time", "site", "survey")
    named = [*filter(None, [stratum]), haul, *further]
    table.used |= dict.fromkeys(further, TELLS_HAULS_APART)
    _restore_empty_hauls(table, named, amount)
    key = {header: table.labels(header, allow_empty=True).astype(str) for header in named}
    is_split = bool(summed_over(table)) or any(kind_in(table, header) == "share" for header in table.spare())
    is_station = not {"haul", "tow", "set", "trait", "lance"} & set(words(haul))
    if is_split or not is_station or "haul" in table.columns:
        remedy = f'Set data.sum_over = "{haul}" if they are parts of one haul, or data.as_is = true if each is whole.'
        one_row_each(table, key, [amount], same=[swept, area], parts=("share",), remedy=remedy)


def _restore_empty_hauls(table: Table, named: list[str], amount: str) -> None:
    """A table with a row for each species caught has none for a species that a haul missed."""
    if (whole := table.with_others) is None:
        return
    if year := table.find("year"):
        years = whole.codes(year)
        whole = whole.part(years.isin(years[table.cells.index]))
    hauls = pd.DataFrame({header: whole.codes(header) for header in named})
    hauls = hauls.groupby(named).ngroup()
    missed = ~hauls.isin(hauls[hauls.index.isin(table.cells.index)]) & ~hauls.duplicated()
    if missed.any():
        rows = whole.cells[missed].astype(object).assign(**{amount: 0.0})
        for header in table.spare():
            if kind_in(table, header) in ("stock", "share"):
                rows[header] = table.cells[header].iloc[0]
        table.cells = pd.concat([table.cells.astype(object), rows]).sort_index()
        table.account.restore(rows.index)
        table.note(f"Hauls that have rows only for other species or sizes were counted as empty: {missed.sum():,}.")
