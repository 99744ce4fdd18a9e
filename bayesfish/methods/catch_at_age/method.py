"""The catch-at-age method: its priors, its classical estimate, and how it is sampled."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.estimates import Classical
from bayesfish.methods.base import Draws, Tables, Tuning
from bayesfish.methods.catch_at_age import equations, report, simulation
from bayesfish.methods.catch_at_age.assessed import AssessedAges
from bayesfish.methods.catch_at_age.inputs import rough_log_N
from bayesfish.methods.catch_at_age.stock import CATCH, EFFORT, SURVIVAL
from bayesfish.methods.catch_at_age.vpa import tuned_vpa
from bayesfish.methods.hooks.model import model_in
from bayesfish.sampling.graph import arrays_of
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter


class CatchAtAge(AssessedAges):
    """A state-space model of cohorts, fitted to catches at age and surveys. It follows Nielsen and Berg (2014).

    The table is a folder of Lowestoft files, their index file, or a table of catches by year and age.

        fit = bf.CatchAtAge("data/simulated_cod", plus_group=7, fbar=(3, 5)).fit()
    """

    name = "catch-at-age"
    catch_units, rates = ("SSB", "catch_biomass", "MSY", "Bmsy", "SSB_unfished", "Blim", "Btrigger"), ("MSY",)
    unstored_dims = ("N_age", "F_age")  # N and F are kept instead
    define = model_in("catch_at_age.model")
    quantities, headline, answer, findings = report.quantities, report.headline, report.answer, report.findings
    cautions, shown, exports, figures = report.cautions, report.shown, report.exports, report.figures

    def parameters(self) -> dict[str, Parameter]:
        def spread(median: float, meaning: str, *dims: str) -> Parameter:
            return Parameter({"median": median, "sigma": 0.5}, f"{meaning} (log sd)", dims=dims)

        def correlation(meaning: str, *dims: str, alpha: float = 2) -> Parameter:
            usual = {"dist": "Beta", "alpha": alpha, "beta": 2}
            return Parameter(usual, f"correlation of {meaning}", UNIT, dims, may_be_zero=True)

        coords = self.inputs().coords
        parameters = {
            "sigma_recruits": spread(0.7, "error in each year's recruits"),
            "sigma_survival": spread(0.12, "error in a cohort's survival"),
            "sigma_F": spread(0.2, "yearly change in F"),
            "rho_F": correlation("that change between ages", alpha=4),
            "sigma_catch": spread(0.25, "error of the catch at these ages", "catch_ages"),
            "M_scale": Parameter(None, "factor on natural mortality"),
        }
        if coords["index_ages"]:
            parameters["sigma_index"] = spread(0.4, "error of a survey, or of the effort", "index_ages")
        if coords["correlated_series"]:
            parameters["rho_obs"] = correlation("a series' errors between ages", "correlated_series")
        if self.is_correlated(SURVIVAL):
            parameters["rho_survival"] = correlation("the errors in survival between ages")
        if self.options.robust:
            parameters["nu"] = Parameter(4.0, "degrees of freedom of the robust errors")
        N, relation = np.exp(rough_log_N(self)), self.options.recruitment
        recruits, SSB = np.median(N[:, 0]), np.median((N * self.given.spawning_weight).sum(axis=1))
        if relation != "random-walk":
            parameters["rho_recruits"] = correlation("the recruits' error with the next year's")
        if relation == "autoregressive":
            parameters["R_median"] = Parameter({"median": recruits, "sigma": 3.0}, "recruits in a median year")
        elif relation != "random-walk":
            parameters["R_max"] = Parameter({"median": 1.5 * recruits, "sigma": 1.0}, "the most that the curve gives")
            parameters["SSB_scale"] = Parameter({"median": SSB / 2, "sigma": 1.0}, "the SSB at the curve's bend")
        return parameters

    def check_priors(self) -> None:
        super().check_priors()
        for name, prior in self.priors.items():
            if name.startswith("rho_") and prior.median >= 1:
                raise InputError(f"priors.{name} is 1, which would make those errors all the same. Lower it.")

    def classical(self) -> Classical:
        return tuned_vpa(self, self.given)

    def estimator(self) -> str:
        return "virtual population analysis, tuned to the surveys"

    def tuning(self) -> Tuning:
        from bayesfish.methods.catch_at_age.fast.sampler import sample

        is_ours = type(self).define is CatchAtAge.define
        first = {"draws": 500, "tune": 300, "target_accept": 0.75}
        return Tuning(first, low_rank="never", sampler=partial(sample, self.given, self.priors) if is_ours else None)

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], Any]]:
        d, N, r, count, xp = self.given, draws["N"], self.rates_of(draws), len(self.years), arrays_of(draws)
        caught = N * r.F / r.Z * -xp.expm1(-r.Z) * d.catch_weight
        found: dict[str, tuple[tuple[str, ...], Any]] = {
            "SSB": (("state_year",), (N * equations.spawners_of(d, r)).sum(axis=-1)),
            "Fbar": (("year",), equations.mean_F(d, r.F)[:, :count]),
            "recruits": (("state_year",), N[..., 0]),
            "catch_biomass": (("year",), caught.sum(axis=-1)[:, :count]),
            **({"q": (("catchability",), xp.exp(draws["log_q"]))} if "log_q" in draws else {}),
        }
        if xp is not np:  # the reference points are found by search, so they are no part of the PyMC model
            return found
        points = self.equilibrium(draws | {name: values for name, (_, values) in found.items()}).points()
        if "Fmsy" in points:
            found["B_Bmsy_by_year"] = (("year",), B := found["SSB"][1][:, :count] / points["Bmsy"][:, None])
            found["F_Fmsy_by_year"] = (("year",), F := found["Fbar"][1] / points["Fmsy"][:, None])
            points |= {"B_Bmsy": B[:, -1], "F_Fmsy": F[:, -1]}
        return found | {name: ((), values) for name, values in points.items()}

    def scenarios(self) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        if "M_scale" not in self.priors:
            found = {f"M {way}": {"priors.M_scale": scale} for way, scale in (("lower", 0.75), ("higher", 1.25))}
        if self.options.correlated:
            found["independent errors"] = {"options.correlated": False}
        return found

    def drawn_tables(self) -> Tables:
        rows = self.values.rename(columns={"value": "index"})
        return {
            "values": rows[["series", "year", "index"]].assign(
                ages=rows["kind"].replace("", None).fillna(rows["age"].map("Age {}".format))
            )
        }

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        return simulation.simulate(self.given, truth, rng)

    def as_observed(self, simulated: Draws) -> Self:
        """Each value keeps its place, in tables whose oldest ages are already pooled."""
        rows = self.values.assign(value=np.exp(simulated["log_value"]))
        years, ages = np.meshgrid(self.state_years, self.ages, indexing="ij")
        stock = pd.DataFrame(
            {name: grid.ravel() for name, grid in ({"year": years, "age": ages} | self.biology).items()}
        )
        for name, keys in ((CATCH, ["year", "age"]), (EFFORT, ["year"])):
            if name in self.series:
                stock = stock.merge(
                    rows[rows["series"] == name][[*keys, "value"]].rename(columns={"value": name}), "left"
                )
        rows = rows[rows["series"].isin(self.surveys)].rename(columns={"value": "index"})
        written = rows["age"].astype(str) + np.where(rows["last_age"] > rows["age"], "+", "")
        index = rows.assign(age=rows["kind"].where(rows["kind"] != "", written))[
            ["series", "year", "age", "index", "timing"]
        ]
        return self.with_tables({"file": stock} | ({"index": index} if len(index) else {}))
