"""Stocks and indices drawn from the priors, for prior predictive checks and calibration."""

from typing import Self

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.methods.base import Draws, Tables
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.dynamics import FLOOR, depletion_at_msy, process_errors, trajectory
from bayesfish.methods.production.indices import draw_drift
from bayesfish.sampling.predictive import KEPT


class ProductionSimulation(ProductionData):
    def _with_r_and_K(self, truth: Draws) -> Draws:
        """Where their priors were on Fmsy and MSY."""
        m = self.shape_of(truth)
        r = truth["r"] if "r" in truth else truth["Fmsy"] * m
        return truth | {"r": r, "K": truth["K"] if "K" in truth else truth["MSY"] / (r / m * depletion_at_msy(m))}

    def settable(self) -> dict[str, tuple[str, ...]]:
        """Not `fishing`, which follows from the rest."""
        own = {name: dims for name, dims in super().settable().items() if name != "fishing"}
        return {"r": (), "K": ()} | own

    def _depletion(self, truth: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Depletion and the true catch, for draws of the priors."""
        count, steps = len(truth["K"]), len(self.years)
        catch = self.catch * rng.lognormal(0, self._catch_sigma, (count, len(self.catch)))
        sigma = np.sqrt(truth["var_proc"]) if "var_proc" in truth else truth.get("sigma_proc", np.zeros(count))
        errors = process_errors(sigma, truth.get("rho_proc", 0), rng.standard_normal((count, steps)))
        taken = catch[:, :steps] / truth["K"][:, None]
        return trajectory(truth["r"], self.shape_of(truth), truth["psi"], taken, errors, self.options.p_lim), catch

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        truth, m, last = self._with_r_and_K(truth), self.shape_of(truth), len(self.years) - 1
        P, catch = self._depletion(truth, rng)
        B = truth["K"][:, None] * P[:, : len(self.state_years)]
        Bmsy, Fmsy, F = truth["K"] * depletion_at_msy(m), truth["r"] / m, catch / B[:, : last + 1]
        drawn = {
            "r": truth["r"],
            "K": truth["K"],
            "biomass": B,
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            "MSY": Bmsy * Fmsy,
            "B_Bmsy": B[:, last] / Bmsy,
            "B_Bmsy_end": truth["K"] * np.nan_to_num(P[:, -1], nan=FLOOR) / Bmsy,
            "F_Fmsy": F[:, last] / Fmsy,
            **({"true_catch": catch} if self.options.catch_cv else {}),
            **({"sigma_proc": np.sqrt(truth["var_proc"])} if "var_proc" in truth else {}),
        }
        return (
            drawn
            | self._simulate_indices(truth, self.obs.among(np.log(B)), rng)
            | self._simulate_beliefs(truth | drawn, F, rng)
        )

    def _simulate_indices(self, truth: Draws, log_B: np.ndarray, rng: np.random.Generator) -> Draws:
        if not self.series:
            return {}
        # With so wide a prior, q keeps each index at its observed level. The level affects nothing else.
        obs = self.obs
        levels = np.transpose([np.exp((obs.log_index - log_B)[:, own].mean(axis=1)) for own in obs.members()])
        q, sigma = (self.own.applied(name, truth.get(name, levels), truth) for name in ("q", "sigma_obs"))
        drawn = {"log_q_drift": draw_drift(obs, truth["sigma_q"], rng)} if "sigma_q" in truth else {}
        mean = np.log(q[:, obs.series]) + log_B + drawn.get("log_q_drift", 0)
        sd = np.sqrt(obs.known_variance + sigma[:, obs.series] ** 2)
        return drawn | {"log_index": mean + sd * rng.standard_normal(sd.shape), "q": q, "sigma_obs": sigma}

    def _simulate_beliefs(self, truth: Draws, F: np.ndarray, rng: np.random.Generator) -> Draws:
        """The prior on past fishing thins the draws that the other priors give."""
        drawn = self._simulate_status(truth, F, rng)
        if "fishing" in self.priors:
            drawn["fishing"] = fishing = F @ self.recent_weights() / truth["Fmsy"]
            drawn[KEPT] = self.priors["fishing"].relative_density(fishing)
        return drawn

    def _simulate_status(self, truth: Draws, F: np.ndarray, rng: np.random.Generator) -> Draws:
        """The status that the other priors imply, and the median that an observation of it would give its own."""
        if "status" not in self.priors:
            return {}
        year, of = (self.options.status_year or self.years[-1]) - self.years[0], self.options.status_of
        status = (
            F[:, year] / truth["Fmsy"]
            if of == "F_Fmsy"
            else truth["biomass"][:, year] / truth["Bmsy" if of == "B_Bmsy" else "K"]
        )
        error = self.priors["status"].draw(rng, len(status)) / self.priors["status"].median
        return {"status": status, "status_seen": status * error}

    def as_observed(self, simulated: Draws) -> Self:
        return self._as_observed(self.tables, simulated)

    def _as_observed(self, tables: Tables, simulated: Draws) -> Self:
        if self.series:
            tables = tables | {"index": tables["index"].assign(index=np.exp(simulated["log_index"]))}
        observed = self.with_tables(tables)
        if "status" not in self.priors:
            return observed
        seen = {"median": float(simulated["status_seen"]), "sigma": self.priors["status"].arguments["sigma"]}
        return observed.with_priors(observed.study.priors | {"status": seen})

    def for_calibration(self) -> tuple[Self, list[str]]:
        if "status" in self.priors and (self.is_catch_only or self.priors["status"].family != "LogNormal"):
            raise InputError("calibrate needs an index, and takes only a lognormal priors.status, as an observation.")
        if self.options.q_prior != "uniform" or "q" in self.priors:
            return self, []
        reason = "A uniform prior on q cannot be drawn from, so the calibration uses the log-uniform one."
        return self.varied({"options.q_prior": "log-uniform"}), [reason]
