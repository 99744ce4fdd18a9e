"""The depletion method: its choice of form, priors and answer."""

import copy
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import amount, number
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.depletion import covariates, estimators
from bayesfish.methods.depletion.table import read_periods
from bayesfish.methods.hooks.model import model_in
from bayesfish.report import charts
from bayesfish.sampling import replicates
from bayesfish.sampling.graph import Inputs, arrays_of
from bayesfish.study import file as study
from bayesfish.study.families import POSITIVE, REAL, UNIT
from bayesfish.study.priors import Parameter, read_prior
from bayesfish.tables import Table

FEW_PASSES = 6
_MANY_FISH = 100  # beyond this, a pass's own luck (some 15% of its rate) outweighs the binomial error
_WEIGHT = re.compile(r"\b(k?gs?|t|mt|lbs?|(kilo)?gram(me)?s?|kilos?|ton(ne)?s?|pounds?)\b", re.IGNORECASE)


class Depletion(Method):
    """Leslie, DeLury and removal estimates of the number, or weight, of fish at the start.

    The table has the catch of each pass or period, and its effort if that varied. The classical estimators are
    Leslie's and DeLury's as in Ricker (1975), Moran and Zippin's, and Carle and Strub's.

        fit = bf.Depletion("data/exercise_depletion.csv", form="delury").fit()
    """

    name = "depletion"
    catch_units = ("N0", "N_total", "N_typical")
    fields = ("catch", "effort", "period", "date", "year", "month", "area", "raising")

    class Options(study.Options):
        form: Literal["leslie", "delury", "removal"] = "leslie"
        """`leslie`, `delury` or `removal`. Unless it is set, up to six whole counts at equal effort are a `removal`."""
        braaten: bool = True
        """Whether catch and effort are summed to the middle of each period, and not to its start."""
        weighted: bool = False
        """Whether catch rates are more precise at higher effort."""
        M: Annotated[float, Field(ge=0, le=5)] = 0.0
        """A known natural mortality in each period."""
        overdispersed: bool = False
        """For `removal`, whether fish are not caught independently (beta-binomial). The posterior alone changes."""
        catchability: Literal["constant", "first", "drift"] = "constant"
        """`constant`; `first`, whose q differs by `first_ratio`; or `drift`, by which log q changes from first to last.
        The posterior alone changes."""
        estimator: Literal["moran-zippin", "carle-strub"] | None = None
        """The classical estimate of a `removal`: `moran-zippin` by default, or `carle-strub`, which exists even if the
        catches do not fall."""
        pool_by: str | None = None
        """The column that names the sites, to fit many at once."""
        covariates: study.OneOrMore[str] = []
        """Columns that change log q, by `effect` for a standard deviation of a number, or from a name's first value.
        The posterior alone changes."""

    def read(self, tables: dict[str, Table]) -> Tables:
        if "area" in self.study.columns:
            raise InputError("columns.area is the size of each site, for options.pool_by. Set that, or remove it.")
        measured = covariates.read_covariates(tables["file"], self.options.covariates)
        frame = read_periods(tables["file"])
        return {"file": frame.assign(**{name: measured[name][frame.index].to_numpy() for name in measured})}

    def prepare(self) -> None:
        table, options = self.tables["file"], self.options
        limits.enforce(len(table), limits.YEARS, "periods", "Sum the rows into fewer periods.", self._names["file"])
        if (idle := table["effort"] == 0).any():
            if options.M:
                self.refuse(
                    table.index[idle],
                    "effort is 0, but with options.M every period must be fished. Merge the period with its neighbour.",
                )
            self.remarks.append(f"Periods with no effort were left out: {idle.sum()}.")
            table = self.tables["file"] = table[~idle]
        self.series = estimators.Series(
            table["catch"].to_numpy(), table["effort"].to_numpy(), options.M, 0.5 * options.braaten
        )
        catch = self.series.catch
        if not catch.any():
            self.refuse(
                None, "every catch is zero, so nothing shows how many fish there are. Fish until some are caught."
            )
        if len(table) < 2:
            self.refuse(
                None,
                "one pass cannot tell a few easily caught fish from many elusive ones. At least two passes are needed.",
            )
        if options.M * len(table) > 20:
            raise InputError(
                f"options.M is {options.M:g} a period, which leaves no fish after {len(table)} periods. "
                "Give it for one period."
            )
        effort = self.series.effort
        self.is_a_few_passes = len(effort) <= FEW_PASSES and np.ptp(effort) <= 1e-9 * effort[0]
        if "form" not in options.model_fields_set and self.is_a_few_passes and self._is_plain_counts():
            self._choose_removal()
        if options.estimator:
            self._check_estimator()
        self.conditions = covariates.design(table, options.covariates)
        if options.form == "delury" and not catch.all():
            self.refuse(
                table.index[catch == 0],
                'the catch is zero, which has no logarithm. Use options.form = "leslie" or "removal".',
            )
        if options.form == "removal" and (fractions := catch % 1 != 0).any():
            self.refuse(
                table.index[fractions],
                'the removal form needs counts of fish. For weights, use options.form = "leslie".',
            )
        if options.overdispersed and options.form != "removal":
            raise InputError(
                "options.overdispersed is for the removal form: the others estimate their scatter anyway. Remove it."
            )
        self.total = float(catch.sum())

    def _check_estimator(self) -> None:
        options, effort = self.options, self.series.effort
        if self.study.options.get("form", "removal") != "removal" or options.pool_by:
            raise InputError('options.estimator is for options.form = "removal". Set that, or remove it.')
        if options.estimator == "carle-strub" and (options.M or np.ptp(effort) > 1e-9 * effort[0]):
            raise InputError(
                "Carle and Strub's estimator needs equal efforts and no options.M. Remove options.estimator."
            )
        options.form = "removal"

    def _is_plain_counts(self) -> bool:
        """Numbers of fish, in a study with no setting that only a line would use."""
        wants_line = self.options.weighted or not self.options.braaten
        is_counted = replicates.count_unit(self.series.catch) == 1 and not _WEIGHT.search(self.units.get("catch", ""))
        return is_counted and not wants_line

    def _choose_removal(self) -> None:
        options = self.options
        options.form = "removal"
        if "sigma" in self.study.priors:
            raise InputError(
                "priors.sigma is the scatter about a line, but a few whole counts at equal effort are fitted as "
                'removals. Remove it, or set options.form = "leslie".'
            )
        if "overdispersed" not in options.model_fields_set:
            options.overdispersed = bool(self.series.catch.sum() > _MANY_FISH) or "rho" in self.study.priors
        self.remarks.append(
            f"The table is {len(self.series.catch)} whole counts at equal effort, so the removal likelihood was used"
            + ", with a chance of capture that varies between passes" * options.overdispersed
            + '. For weights, or for Leslie\'s line, set options.form = "leslie".'
        )

    def parameters(self) -> dict[str, Parameter]:
        series, options = self.series, self.options
        least = self.total - 0.5 if options.form == "removal" else float(series.raised.sum())
        q: dict[str, Any] = {"median": 0.7 / series.effort.sum(), "sigma": 1.5}
        if options.form == "removal" and self.is_a_few_passes:  # any share caught in a pass is as likely as another
            q = {"dist": "Exponential", "lam": series.effort[0]}
        parameters = {
            "N0": Parameter(
                {"median": 2 * series.raised.sum(), "sigma": 1.2},
                "the population at the start, which includes the total catch",
                (least, np.inf),
                in_data_units=True,
            ),
            "q": Parameter(q, "catchability of a unit of effort", in_data_units=True),
        }
        if options.form == "leslie":
            scatter = {"median": 0.15 * np.mean(series.catch / series.effort), "sigma": 1.0}
            parameters["sigma"] = Parameter(scatter, "scatter of the catch rate")
        elif options.form == "delury":
            parameters["sigma"] = Parameter({"median": 0.2, "sigma": 1.0}, "scatter of the catch rate (log sd)")
        return parameters | self._further_parameters()

    def _further_parameters(self) -> dict[str, Parameter]:
        options, parameters = self.options, {}
        if options.covariates:
            meaning = "log change in q for one standard deviation of a covariate, or from its first name"
            parameters["effect"] = Parameter({"dist": "Normal", "mu": 0.0, "sigma": 0.5}, meaning, REAL, ("covariate",))
        if options.overdispersed:
            parameters["rho"] = Parameter({"lower": 1e-3, "upper": 0.05}, "correlation between fish in a pass", UNIT)
        if options.catchability == "first":
            parameters["first_ratio"] = Parameter(
                {"median": 1.0, "sigma": 0.5}, "the first period's catchability over q"
            )
        if options.catchability == "drift":
            change = {"dist": "Normal", "mu": 0.0, "sigma": 0.5}
            parameters["drift"] = Parameter(change, "log change in catchability from first period to last", REAL)
        return parameters

    def classical(self) -> Classical:
        form = self.options.form
        if form == "removal":
            chosen = estimators.carle_strub if self.options.estimator == "carle-strub" else estimators.moran_zippin
            result = estimators.above_the_catch(chosen(self.series, self.level), self.total)
            line = estimators.above_the_catch(estimators.leslie(self.series, False, self.level), self.total)
            for name in line.intervals:
                result.estimates[f"{name}_leslie"] = line[name]
                result.intervals[f"{name}_leslie"] = line.intervals[name]
            return result
        result = getattr(estimators, form)(self.series, self.options.weighted, self.level)
        return estimators.above_the_catch(result, self.total)

    def estimator(self) -> str:
        return {
            "leslie": "Leslie's line, with Fieller's interval",
            "delury": "DeLury's line, with a delta-method interval",
            "removal": "Moran and Zippin's maximum likelihood, with its profile interval",
            "carle-strub": "Carle and Strub's estimate, with a normal interval from Zippin's variance",
        }["carle-strub" if self.options.estimator == "carle-strub" else self.options.form]

    def _noise(self) -> np.ndarray:
        """Each period's sd over sigma."""
        effort = self.series.effort
        return np.sqrt(effort.mean() / effort) if self.options.weighted else np.ones(len(effort))

    def inputs(self) -> Inputs:
        series, form, count = self.series, self.options.form, len(self.series.catch)
        rate = series.catch / series.effort
        observed = series.catch if form == "removal" else rate if form == "leslie" else np.log(rate)
        columns = {
            "observed": observed,
            "effort": series.effort,
            "survival": series.survival,
            "removed": series.so_far(series.raised),
            "first": np.zeros(count, int),
            "noise": self._noise(),
            "is_first": np.arange(count) == 0,
            "elapsed": np.linspace(0, 1, count),
        }
        return Inputs(
            coords={"obs": range(1, count + 1), "covariate": list(self.conditions)},
            data={name: ("obs", v) for name, v in columns.items()}
            | {"M": series.M, "within": series.within, "total": self.total}
            | {"conditions": (("obs", "covariate"), self.conditions.to_numpy())},
            flags={"form": form},
        )

    define = model_in("depletion.model")

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """In the removal form, N0 within half a fish of the catch means that every fish was caught."""
        if self.options.form != "removal":
            return {}
        xp = arrays_of(draws)
        total = xp.floor(draws["fraction_removed"] * draws["N0"] + 0.5)
        N0 = xp.where(draws["N0"] < total + 0.5, total, draws["N0"])
        return {"N0": ((), N0), "fraction_removed": ((), total / N0)}

    def _catchability(self, draws: Draws) -> np.ndarray:
        q = np.outer(draws["q"], np.ones(len(self.series.catch)))
        q[:, 0] *= draws.get("first_ratio", 1)
        q *= np.exp(draws["effect"] @ self.conditions.to_numpy().T) if "effect" in draws else 1
        return q * np.exp(np.outer(draws["drift"], np.linspace(0, 1, q.shape[1]))) if "drift" in draws else q

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        series, form, N0 = self.series, self.options.form, truth["N0"]
        q, f = self._catchability(truth), series.effort
        catch = np.zeros_like(q)
        if form == "removal":
            chances = estimators.capture_chances(q * f, series.M)
            p = chances / np.maximum(1 - chances.cumsum(axis=1) + chances, 1e-300)
            rho = [truth["rho"][:, None]] if "rho" in truth else []
            observed = catch = replicates.draw_removal(rng, N0[:, None], p, 0, *rho)
        else:
            errors = truth["sigma"][:, None] * self._noise() * rng.standard_normal(q.shape)
            if form == "delury":
                observed = np.log(q * N0[:, None] * series.survival) - series.so_far(q * f) + errors
                catch = f * np.exp(observed)
            else:
                raising = np.exp(series.M * (np.arange(len(f)) + 0.5))
                for t in range(len(f)):  # solved for the catch, which is on both sides of Leslie's equation
                    slope = q[:, t] * series.survival[t]
                    rate = (slope * (N0 - catch @ raising) + errors[:, t]) / (
                        1 + slope * f[t] * series.within * raising[t]
                    )
                    catch[:, t] = f[t] * rate
                observed = catch / f
            possible = (catch >= 0).all(axis=1) & (catch @ np.exp(series.M * (np.arange(len(f)) + 0.5)) < N0)
            observed = np.where(possible[:, None], observed, np.nan)
        name = "cpue" if form == "leslie" else "log_cpue" if form == "delury" else "catch"
        return {name: observed, "catch": catch, "fraction_removed": catch.sum(axis=1) / N0}

    def as_observed(self, simulated: Draws) -> Self:
        return self.with_tables({"file": self.tables["file"].assign(catch=simulated["catch"])})

    def for_calibration(self) -> tuple[Self, list[str]]:
        """The cut at the total catch comes from the data, so simulated stocks are drawn without it."""
        uncut = copy.copy(self)
        uncut.priors = self.priors | {"N0": read_prior(self.priors["N0"].spec, POSITIVE)}
        return uncut, []

    def quantities(self) -> dict[str, str]:
        return {"N0": "the population at the start", "q": "", "fraction_removed": "total catch over N0"}

    def layout(self) -> Layout:
        form = self.options.form
        y_label = self.labelled("Catch") if form == "removal" else "Catch rate (catch over effort)"
        return Layout(np.arange(len(self.series.catch)) + 1, "Period", y_label, logged=form == "delury")

    def answer(self, fit: Fit) -> str:
        answer = (
            f"The population at the start was {fit.phrase('N0', self.suffix())}, "
            f"of which {amount(self.total)} were caught."
        )
        if {estimators.NO_DECLINE, estimators.WEAK_DECLINE} & {*fit.classical.warnings, *self.cautions(fit)}:
            return f"{answer} The data set no upper limit on it: that limit comes from the prior."
        return answer

    def cautions(self, fit: Fit) -> list[str]:
        """Carle and Strub's estimate exists even where the data set no limit."""
        if self.options.estimator != "carle-strub" or estimators.WEAK_DECLINE in fit.classical.warnings:
            return []
        return [estimators.WEAK_DECLINE] * (
            not estimators.moran_zippin(self.series, self.level).intervals.get("N0", (0, np.inf))[1] < np.inf
        )

    def findings(self, fit: Fit) -> list[str]:
        line = fit.classical.get("N0_leslie")
        return ([f"Leslie's line gives N0 = {number(line)}."] if line else []) + self._effects(fit)

    def _effects(self, fit: Fit) -> list[str]:
        factors = np.exp(fit.series("effect")).T if "effect" in fit else []
        return [
            "Catchability is {} times as high ({} to {}) ".format(*map(number, ratio))
            + (f"with {name}." if "=" in name else f"for each standard deviation of {name}.")
            for name, ratio in zip(self.conditions, factors, strict=True)
        ]

    def figures(self) -> dict[str, Plot]:
        return {"depletion": ("Catch rate against the catch so far. The line meets zero at N0.", self._draw_line)}

    def _draw_line(self, fit: Fit, figure: Any) -> None:
        series, N0 = self.series, fit.values("N0")
        (axes,) = charts.panels(figure, 1)
        removed = np.linspace(0, min(np.quantile(N0, 0.975), 6 * series.raised.sum()), 80)
        draws = {name: fit.values(name) for name in self.priors}
        q = self._catchability(draws)
        rate = series.catch / series.effort / series.survival * np.median(draws["q"][:, None] / q, axis=0)
        charts.band(axes, removed, fit.band(draws["q"][:, None] * np.maximum(N0[:, None] - removed, 0)), "Posterior")
        if np.isfinite(end := fit.classical["N0"]):
            axes.plot([0, end], [fit.classical["q"] * end, 0], "--", color=charts.ORANGE, label="Classical")
        charts.points(axes, series.so_far(series.raised), rate, "Observed")
        charts.label(axes, self.labelled("Cumulative catch"), "Catch rate (catch over effort)", from_zero=True)
        charts.legend(axes)
