"""The tagging method: the two forms that estimate mortality share one multinomial."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.text import listing, number, percent
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.tagging import estimators, figures
from bayesfish.methods.tagging.table import read_cohort, read_releases
from bayesfish.sampling.graph import Inputs, ModelSpec, arrays_of
from bayesfish.study import file as study
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

_MOST_YEARS = 60
_M_OF_FISHES = {"median": 0.38, "sigma": 1.15}  # of the 230 estimates that Then and others (2015) gathered


@dataclass(frozen=True)
class Cells:
    """The counts of returns, in order of release and then of year. Years are positions in `years`."""

    years: np.ndarray
    released: np.ndarray  # for each release
    release: np.ndarray
    released_in: np.ndarray
    caught_in: np.ndarray
    returns: np.ndarray


class Tagging(Method):
    """Fishing and total mortality from tag returns, and the size of the tagged cohort.

    The table has tags released and recaptured, by age, by year or by sample. The classical estimators are Miyabe's
    for a cohort, that of Hoenig and others (1998) for several releases, and Chapman's and Schnabel's for a closed
    population.

        fit = bf.Tagging("data/miyabe_bluefin.csv", priors={"M": 0.18}).fit()
    """

    name = "tagging"
    fields = (
        *("age", "release_year", "year", "period", "date", "month", "released", "recaptured", "catch"),
        *("unmarked", "newly_marked", "at_large", "history", "fish", "count"),
    )
    catch_units = ("N", "N1", "N2")
    rates = ("F", "F1", "F2", "F_level", "M", "X", "Z", "Z1", "Z2", "shedding")

    class Options(study.Options):
        form: Literal["cohort", "years", "closed"] = "cohort"
        """One `cohort`, releases in several `years`, or a `closed` population. By default it follows the table's
        columns."""
        case: Literal[1, 2] = 1
        """Miyabe's, for a cohort: 1 takes Z1 - F1 = Z2 - F2, and 2 takes F1/Z1 = F2/Z2."""
        cohort_analyses: dict[str, study.PositiveFloat] = {}
        """Other estimates of N1 by name, to be given the probability of exceeding each."""

    def read(self, tables: dict[str, Table]) -> Tables:
        table = tables["file"]
        if "form" not in self.options.model_fields_set and table.matches("release_year") and not table.matches("age"):
            self.options.form = "years"
        if self.options.form == "cohort":
            return {"file": read_cohort(table)}
        return {"file": read_releases(table, self.study.data.drop_years)}

    def prepare(self) -> None:
        table = self.tables["file"]
        self.is_cohort = self.options.form == "cohort"
        if self.is_cohort:
            self.ages, self.catch = table["age"].to_numpy(), table["catch"].to_numpy()
            table = table[table["recaptured"].notna()].assign(release_year=self.ages[0], year=lambda rows: rows["age"])
            if "M" not in self.study.priors:
                self.remarks.append(
                    "The tags say nothing of M, so N1 and the cohort analysis rest on its default prior. Set priors.M."
                )
        first = table["release_year"].min()
        limits.enforce(
            table["year"].max() - first + 1, _MOST_YEARS, "years of returns", "Check the years.", self._names["file"]
        )
        self.cells = Cells(
            np.arange(first, table["year"].max() + 1),
            table.groupby("release_year")["released"].first().to_numpy(float),
            pd.factorize(table["release_year"])[0],
            (table["release_year"] - first).to_numpy(),
            (table["year"] - first).to_numpy(),
            table["recaptured"].to_numpy(float),
        )

    def parameters(self) -> dict[str, Parameter]:
        fishing = {"median": 0.1, "sigma": 2.0}
        if self.is_cohort:
            rates = {
                "F1": Parameter(fishing, "fishing mortality in the release year"),
                "F2": Parameter(fishing, "fishing mortality in later years"),
                "X": Parameter({"median": 0.4, "sigma": 1.2}, "other losses of tagged fish in later years, Z2 - F2"),
            }
        elif "F" in self.study.priors:
            rates = {"F": Parameter(fishing, "fishing mortality", dims=("year",))}
        else:  # a prior for each year would add up to a strong one on their level, and so on M
            rates = {
                "F_level": Parameter(fishing, "the median of the years' fishing mortalities"),
                "F_spread": Parameter({"median": 0.4, "sigma": 0.7}, "log sd of fishing mortality between years"),
            }
        return rates | {
            "M": Parameter(
                {"median": 0.2, "sigma": 0.5} if self.is_cohort else _M_OF_FISHES, "natural mortality, a year"
            ),
            "reporting": Parameter(1.0, "share of recaptured tags that are reported", UNIT),
            "tag_survival": Parameter(1.0, "share of fish that survive tagging", UNIT),
            "shedding": Parameter(0.0, "rate of tag loss, a year", may_be_zero=True),
        }

    def check_priors(self) -> None:
        super().check_priors()
        cells, table = self.cells, self.tables["file"]
        most = self.priors["reporting"].quantile(0.999) * self.priors["tag_survival"].quantile(0.999) * cells.released
        if (
            over := np.bincount(cells.release, cells.returns) > most + 3 * np.sqrt(most)
        ).any() and self.options.check_priors:
            self.refuse(
                table.index[: len(cells.release)][over[cells.release]],
                "more tags came back than priors.reporting and priors.tag_survival allow even if every fish were "
                "caught. Raise them.",
            )
        if self.is_cohort and self.options.check_priors and (point := self.classical()):
            for row, age, catch in zip(table.index, self.ages, self.catch, strict=True):
                if point[f"F[{age}]"] > 0.999 * estimators.MOST_F:
                    self.refuse(
                        [row],
                        f"the cohort cannot supply a catch of {number(catch)} at age {age}: the tags leave only "
                        f"{number(point[f'N[{age}]'])} fish by then. Check the catch, priors.M and priors.reporting.",
                    )

    def classical(self) -> Classical:
        cells, medians = self.cells, {name: prior.median for name, prior in self.priors.items()}
        seen, M = medians["reporting"] * medians["tag_survival"], medians["M"]
        if not self.is_cohort:
            return estimators.hoenig(
                cells, seen, medians["shedding"], M if self.priors["M"].is_fixed else None, self.level
            )
        result = estimators.miyabe(
            seen * cells.released[0], cells.returns, self.options.case, medians["shedding"], self.level
        )
        if result:
            N2 = self._later_catch / estimators.share_caught(result["F2"], result["Z2"], len(cells.years) - 1)
            N1 = estimators.first_year_size(N2, self.catch[0], M)
            result.estimates = {"N1": float(N1), "N2": N2, **result.estimates, "X": result["Z2"] - result["F2"]}
            for name, values in zip(("N", "F"), estimators.cohort_analysis(N1, self.catch, M), strict=True):
                result.add(name, self.ages, values)
        return result

    def estimator(self) -> str:
        if self.is_cohort:
            return f"Miyabe's case {self.options.case}, with Student's interval for Z2"
        return "Hoenig and others' maximum likelihood, with Wald's intervals"

    @property
    def _later_catch(self) -> float:
        return float(self.catch[1 : len(self.cells.years)].sum())

    def inputs(self) -> Inputs:
        cells = self.cells
        return Inputs(
            coords={"year": cells.years, "obs": range(len(cells.returns))}
            | ({"age": self.ages} if self.is_cohort else {}),
            data={
                "returns": ("obs", cells.returns),
                "released": ("obs", cells.released[cells.release]),
                "first": ("obs", np.searchsorted(cells.release, cells.release)),
                "released_in": ("obs", cells.released_in),
                "caught_in": ("obs", cells.caught_in),
                "is_first": ("year", cells.years == cells.years[0]),
                "later_catch": self._later_catch if self.is_cohort else 0,
                "case": self.options.case,
            },
        )

    define = model_in("tagging.model")

    def for_sampling(self) -> ModelSpec:
        plain, cells = self.model_spec(), self.cells
        if "F_level" not in self.priors:
            return plain
        usual = {name: prior.median for name, prior in self.priors.items()}
        seen, M = usual["reporting"] * usual["tag_survival"], self.classical().get("M", usual["M"])
        rough = np.log(estimators.rough_rates(cells, seen, M + usual["shedding"]))
        returns = np.bincount(cells.caught_in, cells.returns)
        data = plain.inputs.data | {"rough_log_F": ("year", rough), "year_returns": ("year", returns)}
        start = {"F_level": np.exp(np.average(rough, weights=returns + 0.5)), "F_raw": np.zeros(len(rough))}
        return replace(plain, define=model_in("tagging.fast"), inputs=replace(plain.inputs, data=data, start=start))

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        if not self.is_cohort:
            return {"Z": (("year",), draws["F"] + draws["M"][:, None])}
        xp = arrays_of(draws)
        N1 = estimators.first_year_size(draws["N2"], self.catch[0], draws["M"], xp)
        N, F = estimators.cohort_analysis(N1, self.catch, draws["M"], xp)
        return {"N1": ((), N1), "N": (("age",), N), "F": (("age",), F)}

    def settable(self) -> dict[str, tuple[str, ...]]:
        return super().settable() | ({} if self.is_cohort else {"F": ("year",)})

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        cells, simulated = self.cells, {}
        if self.is_cohort:
            F1, F2, Z2, later = truth["F1"], truth["F2"], truth["F2"] + truth["X"], len(cells.years) - 1
            Z1 = F1 + truth["X"] if self.options.case == 1 else F1 * Z2 / F2
            F, Z = np.column_stack([F1, *[F2] * later]), np.column_stack([Z1, *[Z2] * later])
            simulated = {"Z1": Z1, "Z2": Z2, "N2": self._later_catch / estimators.share_caught(F2, Z2, later)}
        else:
            if "F" not in truth:
                deviations = truth["F_spread"][:, None] * rng.standard_normal((len(truth["M"]), len(cells.years)))
                simulated = {"F": truth["F_level"][:, None] * np.exp(deviations)}
            F = (truth | simulated)["F"]
            Z = F + truth["M"][:, None]
        chances = estimators.return_chances(F, Z + truth["shedding"][:, None], cells.released_in, cells.caught_in)
        chances *= (truth["reporting"] * truth["tag_survival"])[:, None]
        returns = np.empty_like(chances)
        for release, released in enumerate(cells.released):
            rows = cells.release == release
            with_unseen = np.pad(chances[:, rows] * (1 - 1e-12), ((0, 0), (0, 1)))  # NumPy gives the last cell the rest
            returns[:, rows] = rng.multinomial(int(released), with_unseen)[:, :-1]
        return simulated | {"recaptured": returns}

    def as_observed(self, simulated: Draws) -> Self:
        table = self.tables["file"].copy()
        table.loc[table["recaptured"].notna().to_numpy(), "recaptured"] = simulated["recaptured"]
        return self.with_tables({"file": table})

    def quantities(self) -> dict[str, str]:
        if not self.is_cohort:
            return {"M": "", "F": "fishing mortality", "Z": "total mortality"}
        return {
            "N1": "the cohort at the start of the release year",
            "N2": "the cohort a year later",
            "F1": "",
            "Z1": "total loss of tagged fish in the release year",
            "F2": "",
            "Z2": "total loss of tagged fish in later years",
            "N": "the cohort at the start of this age",
            "F": "fishing mortality at this age, by cohort analysis",
        }

    def headline(self) -> list[str]:
        if self.is_cohort:
            return ["N1", "F1", "F2", "Z2"]
        return [f"F[{year}]" for year in self.cells.years[:-4:-1]] + ["M"]

    def layout(self) -> Layout:
        cells = self.cells
        panels = None if self.is_cohort else [f"Released in {year}" for year in cells.years[cells.released_in]]
        return Layout(
            cells.years[cells.caught_in], "Age (years)" if self.is_cohort else "Year", "Tags returned", panels
        )

    def answer(self, fit: Fit) -> str:
        if self.is_cohort:
            return (
                f"The cohort numbered {fit.phrase('N1', self.suffix())} at age {self.ages[0]}, "
                f"and later F was {fit.phrase('F2')} (case {self.options.case})."
            )
        last = self.cells.years[-1]
        return f"F in {last} was {fit.phrase(f'F[{last}]')}, and M is {fit.phrase('M')}."

    def _exceedance(self, fit: Fit) -> pd.DataFrame:
        rows = [(name, N1, np.mean(fit.values("N1") > N1)) for name, N1 in self.options.cohort_analyses.items()]
        return pd.DataFrame(rows, columns=["analysis", "N1", "probability_above"])

    def findings(self, fit: Fit) -> list[str]:
        found = []
        if self.is_cohort:
            for name, N1, share in self._exceedance(fit).to_numpy():
                found.append(
                    f"The probability that N1 exceeds the cohort analysis of {name} ({N1:,.0f}) is {percent(share)}."
                )
        if assumed := [
            name
            for name in ("reporting", "tag_survival", "shedding")
            if name not in self.study.priors or self.priors[name].spec == self.parameter_table[name].default
        ]:
            found.append(
                f"No allowance is made for {listing(assumed)}. "
                "Tags that are lost or not reported make F too low and the stock too large."
            )
        return found

    def cautions(self, fit: Fit) -> list[str]:
        short = np.mean(fit.values("F").max(axis=1) > 0.999 * estimators.MOST_F) if self.is_cohort else 0
        if short > 0.005:
            return [
                f"In {percent(short)} of draws the cohort cannot supply a later catch. "
                f"F stops at {estimators.MOST_F:g} there, so the oldest ages are unreliable."
            ]
        return []

    def exports(self, fit: Fit) -> Tables:
        return {"cohort_analyses": self._exceedance(fit)} if self.is_cohort and self.options.cohort_analyses else {}

    def figures(self) -> dict[str, Plot]:
        return figures.COHORT if self.is_cohort else figures.YEARS
