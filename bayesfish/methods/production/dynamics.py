"""The stock's equations, for the model, simulation, projection and residuals alike. With P = B/K and P[first] = psi:

P[t+1] = (P + r/(m-1) P (1 - P^(m-1)) - C[t]/K) exp(e[t]),   e ~ Normal(0, sigma_proc), correlated rho_proc a year
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesfish.methods.production.fields import ContinuousData, StockData
from bayesfish.methods.production.guards import FLOOR, box_cox, floored_log, off_zero, over
from bayesfish.sampling.maths import Array, Number, exp, is_symbolic, log, log1p, minimum, sqrt


class Process(NamedTuple):
    """What drives the stock: a model's variables, or their draws."""

    r: Number
    K: Number
    m: Number
    psi: Number = 1.0
    p_lim: Number = 0.0
    sigma: Number = 0.0
    rho: Number = 0.0
    dt: Number = 1.0

    @classmethod
    def of(cls, draws: Mapping[str, np.ndarray], d: StockData) -> "Process":
        """From a posterior, or from the priors, which may be on Fmsy and MSY."""
        m = draws.get("m", fixed_shape(d))
        r = draws["r"] if "r" in draws else draws["Fmsy"] * m
        K = draws["K"] if "K" in draws else draws["MSY"] / msy_over_K(r, m)
        sigma = np.sqrt(draws["var_proc"]) if "var_proc" in draws else draws.get("sigma_proc", 0.0)
        return cls(r, K, m, draws["psi"], lower_limit(d), sigma, draws.get("rho_proc", 0.0), step_length(d))

    def along_years(self) -> "Process":
        """Draws as columns, to go with arrays of (draw, year)."""
        return Process(*(np.asarray(value)[..., None] if np.ndim(value) else value for value in self))


def fixed_shape(d: StockData) -> float:
    return 1.0 if d.shape == "fox" else 2.0


def lower_limit(d: StockData) -> Number:
    return d.p_lim if d.is_limited else 0.0


def step_length(d: StockData) -> Number:
    return d.dt if isinstance(d, ContinuousData) else 1.0


def growth(log_P: Number, r: Number, m: Number, p_lim: Number = 0.0) -> Array:
    """A year's production over the biomass, r/(m-1) (1 - P^(m-1)). Below p_lim it falls in proportion to P."""
    return -limited(r, log_P, p_lim) * box_cox(log_P, m - 1)


def limited(r: Number, log_P: Number, p_lim: Number) -> Number:
    return r * minimum(exp(log_P) / p_lim, 1) if is_symbolic(p_lim) or np.any(p_lim) else r


def surplus(P: Array, r: Number, m: Number, p_lim: Number = 0.0) -> Array:
    """Production as a share of K."""
    return P * growth(log(P), r, m, p_lim)


def after_catch(log_P: Array, C: Number, s: Process) -> Array:
    """P after a year's production and catch, before process error."""
    return exp(log_P) * (1 + growth(log_P, s.r, s.m, s.p_lim)) - C / s.K


def next_year(log_P: Array, C: Number, s: Process) -> Array:
    return floored_log(after_catch(log_P, C, s))


def error_after(error: Array, s: Process) -> tuple[Array, Array]:
    """The mean and sd of the process error that follows this one. Over the years its sd stays at sigma."""
    return s.rho * error, s.sigma * sqrt(1 - s.rho**2)


def next_error(error: Array, shock: Array, s: Process) -> Array:
    """Given a standard normal shock."""
    mean, sd = error_after(error, s)
    return mean + sd * shock


def true_catch(d: StockData, shocks: Array) -> Array:
    return d.catch * exp(d.catch_sigma * d.catch_sd_factor * shocks)


def depletion_at_msy(m: Number) -> Array:
    """m^(-1/(m-1))."""
    return exp(-log1p(off_zero(m - 1)) / off_zero(m - 1))


def msy_over_K(r: Number, m: Number) -> Array:
    return r / m * depletion_at_msy(m)


def reference_points(s: Process) -> tuple[Number, Number, Number]:
    """Bmsy, Fmsy and MSY, without process error."""
    Bmsy, Fmsy = s.K * depletion_at_msy(s.m), s.r / s.m
    return Bmsy, Fmsy, Bmsy * Fmsy


class History(NamedTuple):
    """A stock's biomass and F by year, its biomass after the last catch, and its reference points."""

    s: Process
    biomass: Array
    F: Array
    end: Array
    Bmsy: Number
    Fmsy: Number
    MSY: Number

    @classmethod
    def yearly(cls, s: Process, biomass: Array, C: Array, end: Array) -> "History":
        return cls(s, biomass, C / biomass[..., : C.shape[-1]], end, *reference_points(s))

    def status(self) -> dict[str, Array]:
        last = self.biomass[..., self.F.shape[-1] - 1]
        return {
            "B_Bmsy": last / self.Bmsy,
            "F_Fmsy": over(self.F[..., -1], self.Fmsy),
            "B_Bmsy_end": self.end / self.Bmsy,
        }

    def fishing(self, d: StockData) -> Array:
        """The mean F of the recent years, over the deterministic Fmsy."""
        return (self.F * d.recent_weight).sum(axis=-1) / reference_points(self.s)[1]

    def recent_B_Bmsy(self, d: StockData) -> Array:
        """Over the deterministic Bmsy."""
        return self.biomass[..., d.recent_state] / reference_points(self.s)[0]

    def status_with_prior(self, d: StockData) -> Array:
        """What priors.status is on."""
        whole = {"depletion": self.s.K, "B_Bmsy": self.Bmsy, "F_Fmsy": self.Fmsy}[d.status_of]
        return (self.F if d.status_of == "F_Fmsy" else self.biomass)[..., d.status_state] / whole


# The same, run forwards in NumPy.


def trajectory(
    r: Number, m: Number, psi: Number, taken: np.ndarray, errors: np.ndarray | None = None, p_lim: Number = 0.0
) -> np.ndarray:
    """P at the start of each year and after the last, as (draw, year). NaN once collapsed. `taken` is C/K."""
    P, s = np.empty((taken.shape[1] + 1, len(taken))), Process(r, 1.0, m, psi, p_lim)
    P[0] = psi
    with np.errstate(all="ignore"):
        for t in range(taken.shape[1]):
            left = after_catch(np.log(P[t]), taken[:, t], s)
            P[t + 1] = np.where(left > FLOOR, left, np.nan) * (1 if errors is None else np.exp(errors[:, t]))
    return P.T


def process_errors(s: Process, B: np.ndarray, F: np.ndarray) -> np.ndarray:
    """What each year added to log biomass beyond its production and catch, as (draw, year)."""
    s, before = s.along_years(), B[:, :-1]
    return np.log(B[:, 1:] / s.K) - next_year(np.log(before / s.K), F[:, : before.shape[1]] * before, s)


def draw_trajectory(C: np.ndarray, s: Process, rng: np.random.Generator) -> np.ndarray:
    """With a stationary series of process errors for each draw. C is as (draw, year)."""
    errors = rng.standard_normal(C.shape)
    errors[:, 0] *= s.sigma
    for t in range(1, C.shape[1]):
        errors[:, t] = next_error(errors[:, t - 1], errors[:, t], s)
    return trajectory(s.r, s.m, s.psi, C / s.along_years().K, errors, s.p_lim)
