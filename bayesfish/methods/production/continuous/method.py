"""`production` with dynamics = "continuous": where it differs from the yearly method."""

from dataclasses import replace
from typing import Self, cast

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, percent
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Plot, Tuning
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.production import continuous_dynamics as dynamics
from bayesfish.methods.production import figures, priors, simulation
from bayesfish.methods.production.continuous import scaling
from bayesfish.methods.production.continuous.grid import Grid
from bayesfish.methods.production.dynamics import Process
from bayesfish.methods.production.fast import modes
from bayesfish.methods.production.fields import ContinuousData
from bayesfish.methods.production.guards import high_F_penalty
from bayesfish.methods.production.method import Production
from bayesfish.methods.shape import exponent
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.sampling.predictive import KEPT
from bayesfish.study.priors import Parameter
from bayesfish.tables.account import spans

_TOKEN = 1e-3  # of the median catch. F's walk cannot fall so far, so the fit would infer a collapse of the stock.
_MOST_CATCH_RATIO = 30  # a simulated catch this many times from the typical one is discarded


class Continuous(Production):
    """`catch` is each year's total, or NaN where part of the year is missing. `periods` are the rows themselves."""

    define = model_in("production.continuous.model")
    unstored_dims = ("step", "span")

    def _check_dynamics(self) -> None:
        if not self.options.process_error:
            raise InputError('options.dynamics = "continuous" always has process error. Remove options.process_error.')
        if self.options.autocorrelated and self.options.reference_points == "stochastic":
            raise InputError(
                "Stochastic reference points are for independent process errors. Remove options.autocorrelated and "
                "priors.rho_proc."
            )

    def _prepare_catch(self) -> None:
        table = self.tables["file"]
        is_token = table["catch"].between(0, _TOKEN * table["catch"][table["catch"] > 0].median(), "neither")
        if is_token.any() and not self.study.data.as_is:
            table = self.tables["file"] = table.assign(catch=table["catch"].mask(is_token, 0.0))
            self.remarks.append(
                f"The catch is next to nothing in {spans(table['year'][is_token])}, so it was taken as a closure."
            )
        self.periods = periods = pd.DataFrame(
            {"timing": 0.0, "duration": 1.0, "catch_cv": 0.0, "effort": np.nan} | dict(table)
        )
        first = min([periods["year"].min(), *self.tables["index"]["year"]])
        self.years = np.arange(first, periods["year"].max() + 1)
        if first < periods["year"].min():
            self.remarks.append(
                f"The index starts in {first}, before the catches, so the series and psi start then. The earlier "
                "catches were taken as unknown. If nothing was caught, add those years with a catch of 0."
            )
        known = periods.dropna(subset="catch").groupby("year")[["catch", "duration"]].sum().reindex(self.years)
        self.catch = known["catch"].where(known["duration"] > 0.999).to_numpy(float)
        rates = (known["catch"] / known["duration"]).dropna()
        self.known_years, self.known_catches = rates.index.to_numpy(), rates.to_numpy(float)
        self.largest_catch = float(self.known_catches.max())
        self.caught, self.fished = np.flatnonzero(periods["catch"] > 0), np.flatnonzero(periods["effort"].notna())

    def _last_state(self, times: np.ndarray) -> int:
        return int(np.ceil(times.max(initial=self.years[-1] + 1)))

    def _usable(self, index: pd.DataFrame) -> pd.DataFrame:
        first, last = self.years[0], self.years[-1] + 1
        if (outside := index["year"] > last).any():
            self.refuse(
                None,
                f"index values in {listing(sorted(set(index['year'][outside])))} lie outside the series, which runs "
                f"from {first} to the year after the last catch. Leave them out with data.years = [{first}, {last}].",
                "index",
            )
        return index

    def prepare(self) -> None:
        super().prepare()
        self.grid = Grid.over(self.periods, self.years[0], len(self.state_years) - 1, self.options.steps_per_year)
        grid, catch = self.grid, np.append(self.periods["catch"], np.nan)[self.grid.period]
        if unseen := sorted(set(grid.season + 1) - set(grid.season[~np.isnan(catch)] + 1)):
            self.refuse(
                None,
                f"no year has a catch for season {listing(unseen)} of {grid.seasons}, so nothing shows how hard it is "
                "fished. Add those rows, with a catch of 0 if the fishery is closed then.",
            )
        self.is_open = catch != 0
        latest = grid.steps // grid.per_year == grid.steps[catch > 0][-1] // grid.per_year
        # The seasons that were closed in the last year of fishing stay so, unless that closure has not ended.
        is_shut = np.bincount(grid.season[latest], self.is_open[latest]) == 0
        ended = grid.steps[catch > 0][-1] % grid.per_year * grid.seasons // grid.per_year
        before = np.bincount(grid.season, self.is_open * np.roll(latest, -grid.per_year)) == 0
        self.season_is_open = ~np.where(np.arange(grid.seasons) > ended, is_shut & before, is_shut)

    def _has_effort(self) -> bool:
        return len(self.fished) >= 3

    def parameters(self) -> dict[str, Parameter]:
        parameters = super().parameters() | {
            "sigma_F": Parameter({"median": 0.25, "sigma": 0.6}, "change in F over a year (log sd)"),
            "sigma_catch": Parameter(
                self.default_priors(self.options.defaults)["sigma_catch"],
                "error of the catch (log sd)",
                may_be_zero=True,
            ),
            "F_first": Parameter({"median": 0.1, "sigma": 4.0}, "F at the very start"),
        }
        if self._has_effort():
            parameters["sigma_effort"] = Parameter({"median": 0.15, "sigma": 0.7}, "error of the effort (log sd)")
        return priors.with_ratio(self, parameters, "beta")

    def check_priors(self) -> None:
        super().check_priors()
        if self.priors["sigma_catch"].median == 0 and not self.catch_variance.all():
            raise InputError("priors.sigma_catch is 0, so some catches would have no error. Give 0.01 for exact ones.")

    @property
    def catch_variance(self) -> np.ndarray:
        cv = self.periods["catch_cv"].fillna(0).to_numpy()[self.caught]
        return np.asarray(np.log1p(cv**2) + np.log1p(self.options.catch_cv**2))

    def classical(self) -> Classical:
        """The yearly estimator needs every year's catch."""
        return Classical() if np.isnan(self.catch).any() else super().classical()

    def _log_rates(self) -> np.ndarray:
        """A rough log catch a year in each step, with the seasons smoothed out."""
        known = self.periods.iloc[self.caught].groupby("year")[["catch", "duration"]].sum()
        times = self.years[0] + self.grid.steps / self.grid.per_year
        return np.asarray(np.interp(times, known.index + 0.5, np.log(known["catch"] / known["duration"])))

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        place = (self.obs.year + self.obs.timing) * self.grid.per_year
        return np.floor(place + 1e-9).astype(int), np.maximum(place - np.floor(place + 1e-9), 0)

    def inputs(self) -> Inputs:
        inputs, grid, periods = super().inputs(), self.grid, self.periods
        effort = np.log(periods["effort"].to_numpy(float)[self.fished])
        inputs.coords |= {"step": grid.steps, "period": range(len(periods)), "season": range(1, grid.seasons + 1)}
        inputs.coords |= {"catch_obs": self.caught, "effort_obs": self.fished}
        inputs.data |= {
            "dt": 1 / grid.per_year,
            "year_state": ("state_year", grid.per_year * np.arange(grid.years + 1)),
            "step_year": ("step", grid.steps // grid.per_year),
            "step_season": ("step", grid.season),
            "step_period": ("step", grid.period),
            "step_is_open": ("step", self.is_open.astype(float)),
            "season_is_open": ("season", self.season_is_open.astype(float)),
            "catch_sd_factor": ("period", self.catch_sd_factor),
            "catch_period": ("catch_obs", self.caught),
            "log_catch_data": ("catch_obs", np.log(periods["catch"].to_numpy(float)[self.caught])),
            "catch_variance": ("catch_obs", self.catch_variance),
            "effort_period": ("effort_obs", self.fished),
            "log_effort_data": ("effort_obs", effort),
            "typical_log_q_effort": np.mean(effort - np.log(0.15 * periods["duration"].to_numpy()[self.fished]))
            if len(effort)
            else 0,
        }
        inputs.flags |= {
            "seasons": grid.seasons > 1,
            "stochastic": self.options.reference_points == "stochastic",
            "catch_error": False,
            "robust_catch": self.options.robust in (True, "catch"),
        }
        return inputs

    def for_sampling(self) -> ModelSpec:
        grid, log_rates = self.grid, self._log_rates()
        if self.priors["F_first"].is_fixed or grid.years > modes.MOST_YEARS:
            return self.model_spec()
        by_year = np.append(self.catch, [np.nan] * grid.years)[: grid.years]
        catch = np.where(np.isnan(by_year), np.exp(log_rates[grid.per_year // 2 :: grid.per_year]), by_year)
        near = replace(self.obs, year=np.round(self.obs.time).astype(int))
        years = modes.state_inputs(
            self._K_is_free(), catch, near, exponent(self.options.shape), self.priors, by_year > 0
        )
        steps = scaling.inputs(grid, self.caught, log_rates)
        return self.in_modes(
            Inputs(years.coords | steps.coords, years.data | steps.data, start=years.start), "continuous.fast"
        )

    def tuning(self) -> Tuning:
        """A free shape widens the posterior: its far ends need smaller steps, and more draws."""
        is_wide = "m" in self.priors and not self.priors["m"].is_fixed
        first = {"draws": 2500, "target_accept": 0.99} if is_wide else {"draws": 1250, "target_accept": 0.97}
        return Tuning(first | {"tune": 250}, low_rank="never")

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        """Only catches of about the table's size are kept. That rests on the data alone, so a calibration holds."""
        d, count, truth = cast(ContinuousData, self.given()), len(truth["psi"]), simulation.with_spreads(self, truth)
        s, columns = Process.of(truth, d), {name: values[:, None] for name, values in truth.items()}
        season = dynamics.season_factors(d, rng.normal(0, dynamics.SEASON_SD, (count, d.lengths["season"])))
        changes = rng.normal(0, columns["sigma_F"] * np.sqrt(d.dt), (count, d.lengths["step"]))
        F = dynamics.fishing(d, dynamics.walk(columns["F_first"], changes), season[:, d.step_season])
        log_B = np.log(s.along_years().K) + dynamics.draw_path(F, s, rng)
        mean_F = dynamics.by_year(d, F * d.dt)[:, : len(self.years)]
        past = dynamics.history(d, s, np.exp(log_B[:, d.year_state]), mean_F)
        drawn = simulation.observed(self, truth, d, s, past, log_B, rng) | {"F": mean_F}
        drawn[KEPT] = drawn.get(KEPT, 1) * np.exp(high_F_penalty(mean_F, s.along_years().r))
        drawn |= {name: truth[name] for name in ("sigma_F", "sigma_catch")}

        sd, years = np.sqrt(dynamics.catch_variance(d, columns["sigma_catch"])), self.periods["year"].iloc[self.caught]
        log_catch = dynamics.expected_catch(d, F, log_B) + sd * simulation.errors(truth, d.robust_catch, sd.shape, rng)
        yearly = np.exp(log_catch) @ np.equal.outer(years.to_numpy(), years.unique())
        is_like = (np.abs(np.log(yearly) - self._log_rates().mean()) < np.log(_MOST_CATCH_RATIO)).all(axis=1)
        drawn["log_catch"] = np.where(is_like[:, None], log_catch, np.nan)
        if self._has_effort():  # at its observed level
            effort = rng.normal(dynamics.expected_effort(d, 1.0, F), columns["sigma_effort"])
            drawn["log_effort"] = effort - effort.mean(axis=1, keepdims=True) + d.log_effort_data.mean()
        return drawn | ({"season_factor": season * d.season_is_open} if d.seasons else {})

    def as_observed(self, simulated: Draws) -> Self:
        table = self.tables["file"].copy()
        for name, rows in (("catch", self.caught), ("effort", self.fished)):
            if f"log_{name}" in simulated:
                table.loc[table.index[rows], name] = np.exp(simulated[f"log_{name}"])
        return self._as_observed(self.tables | {"file": table}, simulated)

    def quantities(self) -> dict[str, str]:
        kind = "stochastic " * (self.options.reference_points == "stochastic")
        return super().quantities() | {
            "MSY": f"{kind}maximum sustainable yield",
            "F_Fmsy": f"mean F over Fmsy in {self.years[-1]}",
            "Fmsy": "instantaneous F that gives MSY",
            "F": "mean instantaneous fishing mortality",
            "F_Fmsy_by_year": "mean F over Fmsy",
            "season_factor": "the season's F over the year's mean",
            "sigma_F": "change in F over a year (log sd)",
            "sigma_catch": "error of the catch (log sd)",
            "q_effort": "effort for each unit of F",
        }

    def unbounded(self) -> tuple[str, ...]:
        is_stochastic = self.options.reference_points == "stochastic"
        return ("B_Bmsy", "B_Bmsy_end", "F_Fmsy") * is_stochastic

    def cautions(self, fit: Fit) -> list[str]:
        fit.diagnostics["no_sustainable_yield"] = share = float(np.mean(fit.values("MSY") == 0))
        lost = (
            f"In {percent(share)} of the draws the process error outweighs growth, so that no catch is sustainable. "
            "There MSY, Fmsy and Bmsy are zero, and the ratios to them have no limit. A narrower prior for m rules "
            "such stocks out."
        )
        return super().cautions(fit) + [lost] * (share > 0.01)

    def catch_layout(self) -> Layout:
        middles = self.periods["year"] + self.periods["timing"] + (self.periods["duration"] % 1) / 2
        return Layout(middles.to_numpy()[self.caught], "Year", self.labelled("Catch"), logged=True)

    def layout(self) -> Layout | None:
        return super().layout() or self.catch_layout()

    def figures(self) -> dict[str, Plot]:
        return super().figures() | {
            "catch": ("Each period's catch, with what the model predicts for it.", figures.catches)
        }
