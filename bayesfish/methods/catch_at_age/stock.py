"""The tables of `catch-at-age` as arrays by year and age, with the oldest ages pooled."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, suggestion
from bayesfish.methods.base import Method, Tables
from bayesfish.methods.catch_at_age import folder
from bayesfish.methods.catch_at_age.options import Options
from bayesfish.methods.catch_at_age.table import BIOLOGY, ages_of, read_stock, read_surveys
from bayesfish.study.file import Data
from bayesfish.tables import Table
from bayesfish.tables.account import spans

CATCH, EFFORT = "catch", "effort"  # the names of those series
SURVIVAL = "survival"  # as `options.correlated` names it
FEWEST_YEARS, FEWEST_AGES, MOST_AGES = 4, 3, 60
PLENTY = 30  # times the least catch at an age
RECENT_YEARS = 5  # that the reference points and the advice rest on
MOST_YEARS_AHEAD = 3  # of a survey, after the last catch


class AgedStock(Method):
    """`values` has a row for every observation, with its series, year, first and last age, timing and value."""

    table_keys = ("file", "index", "biology")
    fields = (
        *("year", "age", "catch", "effort", "reported_landings", *BIOLOGY, "weight"),
        *("series", "index", "timing", "raising"),
    )
    reads_dropped_years = True
    Options = Options

    def gather(self, data: Data, remarks: list[str]) -> Tables:
        return folder.gather(data, remarks)

    def input_files(self) -> list[Path]:
        return [file for path in self._inputs for file in (path.iterdir() if path.is_dir() else [path])]

    def read(self, tables: dict[str, Table]) -> Tables:
        surveys = {"index": read_surveys(tables["index"])} if "index" in tables else {}
        return {"file": read_stock(tables["file"], tables.get("biology")), **surveys}

    def edit(self, tables: Tables, data: Data) -> Tables:
        """A dropped year keeps its place, with no observations."""
        stock, index = tables["file"], tables.get("index")
        self.check_years_exist(data.drop_years, stock["year"])
        catch = (data.scale_catch * stock["catch"]).mask(stock["year"].isin(data.drop_years))
        edited = {"file": stock.assign(catch=catch)}
        self._check_names("data.drop_index", data.drop_index, [] if index is None else list(index["series"].unique()))
        if index is not None:
            kept = index[~index["series"].isin(data.drop_index) & ~index["year"].isin(data.drop_years)]
            edited |= {"index": kept} if len(kept) else {}
        return edited

    def _check_names(self, setting: str, names: object, known: list[str]) -> None:
        for name in names if isinstance(names, list | dict) and not self.study.data.as_is else ():
            if name not in known and name not in self.study.data.drop_index * (setting != "data.drop_index"):
                raise InputError(f"{setting}: there is no series {name!r}. {suggestion(name, known)}")

    def droppable(self) -> list[str]:
        return self.surveys if len(self.surveys) > 1 else []

    def is_correlated(self, name: str) -> bool:
        chosen = self.options.correlated
        return chosen and name != CATCH if isinstance(chosen, bool) else name in chosen

    def prepare(self) -> None:
        table = self.tables["file"]
        caught = table[table["catch"] > 0]
        if caught["year"].nunique() < FEWEST_YEARS or caught["age"].nunique() < FEWEST_AGES:
            self.refuse(None, f"it needs catches in at least {FEWEST_YEARS} years and at {FEWEST_AGES} ages. Add more.")
        self.closed_years = self.options.closed_years = self._closed_years(table, caught["year"])
        self.years = np.arange(caught["year"].min(), max([caught["year"].max(), *self.closed_years]) + 1)
        limits.enforce(len(self.years), limits.YEARS, "years", "Check the year column.", self._names["file"])
        limits.enforce(int(np.ptp(table["age"])), MOST_AGES, "ages", "Pool the oldest.", self._names["file"])
        index = self.tables.get("index", pd.DataFrame(columns=["series", "year", "age", "index", "timing"]))
        is_usable = index["year"].between(self.years[0], self.years[-1] + MOST_YEARS_AHEAD)
        if not is_usable.all():
            self.remarks.append(f"Survey values in {spans(index['year'][~is_usable])} are outside the catch's years.")
        self.state_years = np.arange(self.years[0], max([self.years[-1], *index["year"][is_usable]]) + 1)
        grids = self._grids(table)
        self._choose_ages(grids)
        self._pool(grids)
        parts = [self._catches(), self._surveys(index[is_usable]), self._efforts(table)]
        self.values = self._with_limits(pd.concat([part for part in parts if len(part)], ignore_index=True))
        self.series = list(self.values["series"].unique())
        self.surveys = [name for name in self.series if name not in (CATCH, EFFORT)]
        for name in ("timing", "shared_q", "shared_sigma"):
            self._check_names(f"options.{name}", getattr(self.options, name), self.series)
        self._check_names("options.correlated", self.options.correlated, [*self.series, SURVIVAL])
        self._check_landings(table)

    def _closed_years(self, table: pd.DataFrame, fished: pd.Series) -> list[int]:
        """Tables write 0 at every age for a closure, but also for a year that was not sampled, or is not yet over."""
        _, last = self.study.data.years or (0, 9999)
        if (stated := self.options.closed_years) is not None:
            if both := sorted(set(stated) & set(fished)):
                raise InputError(f"options.closed_years has {spans(both)}, when there was a catch. Correct it.")
            return [year for year in stated if fished.min() < year <= last]
        most = table[table["year"] > fished.min()].groupby("year").max()
        empty = most[most["catch"] == 0]
        landed = empty.get("reported_landings", pd.Series(np.nan, empty.index))
        closed, unknown = (landed.index[flags].tolist() for flags in (landed == 0, landed.isna()))
        latest = most.index[-1]
        closed = [year for year in closed if year < latest or year - 1 in closed]  # or else it may not be over
        if any(latest - RECENT_YEARS <= year < latest for year in unknown):
            self.ask(
                f"the catch is 0 at every age in {spans(unknown)}.",
                {
                    f"options.closed_years = {sorted(closed + unknown)}": "nobody fished",
                    f"options.closed_years = {closed}": "the catch was not sampled",
                },
            )
        if closed:
            self.remarks.append(f"Nothing was landed in {spans(closed)}, so the fishery was taken as closed.")
        return closed

    def _grids(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """For all of the table's ages. A gap in the biology takes the nearest year's value."""
        ages = np.arange(table["age"].min(), table["age"].max() + 1)
        grids = {
            name: table.pivot(index="year", columns="age", values=name).reindex(index=self.state_years, columns=ages)
            for name in table.columns.intersection(["catch", *BIOLOGY])
        }
        stated = {"M": "M", "maturity": "maturity", "catch_weight": "weight", "stock_weight": "weight"}
        for name, option in stated.items():
            if (given := getattr(self.options, option)) is not None:
                by_age = np.atleast_1d(given)[np.minimum(ages - ages[0], np.size(given) - 1)]
                grids[name] = pd.DataFrame([by_age] * len(self.state_years), self.state_years, ages)
        if "M" not in grids:
            self.refuse(
                None, "there is no natural mortality. Give nm.dat, a column M, data.biology, or options.M = 0.2."
            )
        for name, other in (("catch_weight", "stock_weight"), ("stock_weight", "catch_weight")):
            if name not in grids and other in grids:
                grids[name] = grids[other]
                self.remarks.append(f"There is no {name.replace('_', ' ')}, so the {other.replace('_', ' ')} was used.")
        self.is_weighed = "stock_weight" in grids
        if lacking := [
            what for what, name in (("weights", "stock_weight"), ("maturity", "maturity")) if name not in grids
        ]:
            kind = (
                ("the biomass" if self.is_weighed else "the number")
                + " of all" * ("maturity" in lacking)
                + " of mature" * ("maturity" not in lacking)
            )
            self.remarks.append(f"There are no {listing(lacking, last='or')}, so SSB is {kind} fish.")
        for name in BIOLOGY:
            absent = pd.DataFrame(0.0 if name.endswith("before") else 1.0, self.state_years, ages)
            grid = grids.get(name, absent)
            if name == "landed_share":  # a year of zeros only holds a place
                grid = grid.where(grid.any(axis=1), axis=0).ffill().fillna(1)
            elif name == "landed_weight":  # of which there is none at an age that was not landed
                grid = grids.get(name, grids["catch_weight"]).replace(0, np.nan).fillna(grids["catch_weight"])
            grids[name] = grid.ffill().bfill()
            if len(empty := ages[grids[name].isna().any()]):
                self.refuse(None, f"{name} has no value at age {spans(empty)}, which the catch has. Fill it in.")
        if not grids["M"].gt(0).all(axis=None) or grids["M"].max(axis=None) > 5:
            self.refuse(None, "M must be above 0 and at most 5 a year, at every age. Correct it.")
        return grids

    def _choose_ages(self, grids: dict[str, pd.DataFrame]) -> None:
        options, caught = self.options, (grids["catch"] * grids["catch_weight"]).tail(30)
        shares = caught.div(caught.sum(axis=1), axis=0).mean().fillna(0)
        first, last, older = int(shares.index[0]), int(shares.index[-1]), shares[::-1].cumsum()[::-1] / shares.sum()
        chosen = []
        if options.plus_group is None:
            least = max(first + FEWEST_AGES - 1, options.fbar[1] if options.fbar else 0)
            options.plus_group = int(min([last, *older.index[(older <= 0.05) & (older.index >= least)]]))
            chosen.append(f"options.plus_group = {options.plus_group}")
        if not first + FEWEST_AGES - 1 <= options.plus_group <= last:
            raise InputError(
                f"options.plus_group must be from {first + FEWEST_AGES - 1} to {last}, the catch's last age."
            )
        if options.fbar is None:
            low, high = (int(older.index[older > share].max()) for share in (0.9, 0.1))
            options.fbar = (min(low, options.plus_group - 1), min(high, options.plus_group - 1))
            chosen.append(f"options.fbar = {list(options.fbar)}")
        if options.fbar[0] < first or options.fbar[1] > options.plus_group:
            raise InputError(f"options.fbar must lie within ages {first} to {options.plus_group}. Correct it.")
        if chosen:
            self.remarks.append(f"From the catch's ages, the study took {listing(chosen)}.")
        self.ages = np.arange(first, options.plus_group + 1)

    def _pool(self, grids: dict[str, pd.DataFrame]) -> None:
        """The plus group's biology is the mean of its ages', weighted by their catches."""
        plus, catch = self.ages[-1], grids.pop("catch")
        weights = catch.loc[:, plus:].ffill().fillna(0)
        weights[plus] += 1e-9
        self.numbers = np.column_stack([catch.loc[:, : plus - 1], catch.loc[:, plus:].sum(axis=1, min_count=1)])
        self.biology = {
            name: np.column_stack([grid.loc[:, : plus - 1], np.average(grid.loc[:, plus:], 1, weights)])
            for name, grid in grids.items()
        }
        landed = np.nansum(self.numbers * self.biology["catch_weight"], axis=1)[: len(self.years)]
        self.catch = np.where((landed > 0) | np.isin(self.years, self.closed_years), landed, np.nan)
        self.is_fished = (self.numbers > 0).any(axis=0)
        self._blank_ages_not_read()

    def _blank_ages_not_read(self) -> None:
        """Old tables write 0 for ages that nobody read. A cohort does not fall from plenty to nothing in a year."""
        catch = pd.DataFrame(self.numbers, self.state_years)
        is_past_oldest = catch.fillna(0).iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1].eq(0) & catch.eq(0)
        was_plentiful = catch.shift().shift(axis=1) > PLENTY * catch.where(catch > 0).min()
        unread = is_past_oldest & (is_past_oldest & was_plentiful).cummax(axis=1)
        if len(years := self.state_years[unread.any(axis=1) & catch.any(axis=1)]):
            self.numbers[unread] = np.nan
            self.remarks.append(
                f"The oldest ages' catch is 0 in {spans(years)}, a year after their cohorts gave plenty. "
                "Those zeros were taken as ages that were not read."
            )

    def _catches(self) -> pd.DataFrame:
        years, ages = np.meshgrid(self.state_years, self.ages, indexing="ij")
        rows = {"year": years.ravel(), "age": ages.ravel(), "last_age": ages.ravel(), "value": self.numbers.ravel()}
        every = pd.DataFrame(rows).assign(series=CATCH, kind="", timing=0.0).dropna()
        return every[~every["year"].isin(self.closed_years)]

    def _surveys(self, index: pd.DataFrame) -> pd.DataFrame:
        """A survey's oldest ages are pooled as the catch's are. `kind` marks a biomass."""
        if index.empty:
            return index
        if taken := {CATCH, EFFORT, SURVIVAL} & set(index["series"]):
            self.refuse(None, f"a survey cannot be named {listing(taken)}. Give it another name.", "index")
        ages, (first, plus), timing = ages_of(index["age"]), self.ages[[0, -1]], self.options.timing
        stated = index["series"].map(timing) if isinstance(timing, dict) else pd.Series(timing, index.index, float)
        times = stated.astype(float).fillna(index["timing"].astype(float))
        if len(untimed := index["series"][times.isna()].unique()):
            self.ask(
                f"nothing says when in the year {listing(untimed)} is made.",
                {
                    f"options.timing = {share}": f"it is {when}"
                    for share, when in ((0.1, "early"), (0.5, "midway"), (0.9, "late"))
                },
            )
        for name, young in ages[ages < first].groupby(index["series"][ages < first].to_numpy()):
            self.remarks.append(f"{name} has age {spans(young)}, younger than any in the catch, which was left out.")
        is_open = index["age"].str.endswith("+") | ages.isna()
        rows = pd.DataFrame(
            {
                "series": index["series"],
                "year": index["year"],
                "age": ages.fillna(first).clip(upper=plus).astype(int),
                "last_age": ages.mask(is_open, plus).clip(upper=plus).astype(int),
                "kind": index["age"].where(ages.isna(), ""),
                "timing": times.fillna(0.5),
                "value": index["index"],
            }
        )[~(ages < first)]
        pooled = rows.groupby(["series", "year", "age"], sort=False, as_index=False)
        return pooled.agg({"last_age": "max", "kind": "first", "timing": "mean", "value": "sum"})

    def _efforts(self, table: pd.DataFrame) -> pd.DataFrame:
        effort = table.groupby("year")["effort"].first().reindex(self.years) if "effort" in table else pd.Series()
        rows = effort[effort > 0].rename("value").rename_axis("year").reset_index()
        return rows.assign(series=EFFORT, age=self.ages[0], last_age=self.ages[-1], kind=EFFORT, timing=0.0)

    def _with_limits(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A zero is under the least value of its series and age. A year or an age with only zeros was not sampled."""
        positive = rows["value"].where(rows["value"] > 0)
        by_age, by_year = (positive.groupby([rows["series"], rows[name]]) for name in ("age", "year"))
        is_sampled = by_age.transform("any") & (
            by_year.transform("any") | (rows.groupby(["series", "year"])["age"].transform("size") < 3)
        )
        for name, empty in rows[~by_year.transform("any") & ~is_sampled].groupby("series"):
            closure = " If nobody fished, set options.closed_years." * (name == CATCH)
            self.remarks.append(
                f"{name} has only zeros in {spans(empty['year'])}, which was taken as not sampled.{closure}"
            )
        return rows.assign(limit=by_age.transform("min"))[is_sampled].reset_index(drop=True)

    def _check_landings(self, table: pd.DataFrame) -> None:
        if "reported_landings" not in table or not self.is_weighed:
            return
        reported = table.groupby("year")["reported_landings"].first().reindex(self.years)
        ratios = (self.catch / self.study.data.scale_catch / reported.where(reported > 0)).dropna()
        scale = 1000.0 ** round(np.log10(ratios.median()) / 3) if len(ratios) else 1
        if scale != 1:
            self.remarks.append(
                f"Numbers times weights are about {number(scale)} times the landings: their units differ."
            )
        if len(apart := ratios[(ratios / scale - 1).abs() > 0.1] / scale):
            self.remarks.append(
                f"The sum of the catch's numbers times its weights is {apart.min():.0%} to {apart.max():.0%} of the "
                f"landings in {spans(apart.index)}. Discards can explain an excess. The numbers were used as they are."
            )
