"""One-step-ahead residuals: each observation against what those before it predict, by a particle filter.

The parameters are those of the posterior draw nearest the medians. If the model holds, the residuals are independent
standard normals.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesfish.fit import Fit
from bayesfish.methods.production import fitted, indices
from bayesfish.methods.production.continuous_dynamics import catch_variance, caught, draw_noise, step
from bayesfish.methods.production.dynamics import Process, error_after, next_error, next_year, process_errors
from bayesfish.sampling.maths import Number

PARTICLES = 10_000
_PARAMETERS = (
    *("r", "K", "psi", "m", "q", "sigma_obs", "sigma_proc", "rho_proc", "sigma_q"),
    *("sigma_F", "sigma_catch", "sigma_effort", "season_factor", "nu"),
)
Event = tuple[str, float, float, np.ndarray, Number]  # series, time, observation, each particle's mean, sd


def central_draw(fit: Fit) -> dict[str, np.ndarray]:
    """A draw near the posterior's centre. The parameters' separate medians may miss the ridge that they lie on."""
    values = np.column_stack([fit.values(name) for name in _PARAMETERS if name in fit])
    ranks = values[:, np.ptp(values, axis=0) > 0].argsort(axis=0).argsort(axis=0)
    best = ((ranks - len(ranks) / 2) ** 2).sum(axis=1).argmin()
    return {name: values[best] for name, values in fitted.draws_of(fit).items()}


class _Filter:
    """`state` holds arrays with a value for each particle, which are resampled together."""

    def __init__(self, fit: Fit) -> None:
        fitted.check_followed(fit, fitted.STOCK | fitted.INDEX | fitted.FISHERY, "the one-step residuals")
        self.stock, self.draw, self.rng = fit.method, central_draw(fit), np.random.default_rng(0)
        self.d = self.stock.given(self.draw)
        self.s = Process.of(self.draw, self.d)
        self.state = {"log_P": np.full(PARTICLES, np.log(self.s.psi))}

    def normals(self) -> np.ndarray:
        return self.rng.standard_normal(PARTICLES)

    def index_values(self, t: int) -> Iterator[Event]:
        """Those that lie between the previous state and the present one, which is number t."""
        d, draw, state = self.d, self.draw, self.state
        for at in sorted(np.flatnonzero(d.obs_next == t), key=self.stock.obs.time.__getitem__):
            i, share, drift = d.obs_series[at], d.obs_share[at], 0.0
            if "log_q_drift" in draw:
                before = state.get(f"drift {i}", draw["log_q_drift"][at])
                drift = state[f"drift {i}"] = before + indices.drift_sd(d, draw["sigma_q"])[at] * self.normals()
            log_P = indices.between(state["before"], state["log_P"], share) if share else state["log_P"]
            mean = indices.expected(d, draw["q"], np.log(self.s.K), 0.0)[at] + log_P + drift
            variance = indices.variance(d, draw["sigma_obs"])[at]
            yield self.stock.series[i], self.stock.obs.time[at], d.log_index_data[at], mean, np.sqrt(variance)

    def yearly(self) -> Iterator[Event]:
        s, state, C = self.s, self.state, self.draw.get("true_catch", self.d.catch)
        state["error"] = s.sigma * self.normals()
        yield from self.index_values(0)
        for t in range(self.d.lengths["step"]):
            state["before"], state["error"] = state["log_P"], next_error(state["error"], self.normals(), s)
            state["log_P"] = next_year(state["log_P"], C[t], s) + state["error"]
            yield from self.index_values(t + 1)

    def continuous(self) -> Iterator[Event]:
        d, s, draw, state, grid = self.d, self.s, self.draw, self.state, self.stock.grid
        # Nothing predicts the first catch, so the filter starts from the draw's own F.
        state["log_F"] = np.log(draw["F_first"]) + 0.5 * self.normals()
        seasons = draw.get("open_season_factor", draw.get("season_factor", [1.0]))
        state["error"] = s.sigma * self.normals()
        yield from self.index_values(0)
        for t, (period, season) in enumerate(zip(d.step_period, d.step_season, strict=True)):
            F = np.exp(state["log_F"]) * seasons[season] * d.step_is_open[t]
            if t % grid.per_year == 0:
                state["last error"], state["error"] = state["error"], 0 * F
            noise, state["before"] = draw_noise(state["last error"], s, self.normals()), state["log_P"]
            state["log_P"], state["error"] = step(state["log_P"], F, noise, s), state["error"] + noise
            for name, rate in (("catch", s.K * caught(F, state["before"], state["log_P"])), ("effort", F)):
                state[name] = (0 if t in grid.start else state.get(name, 0)) + rate * s.dt
            state["log_F"] = state["log_F"] + draw["sigma_F"] * s.dt**0.5 * self.normals()
            if t + 1 in grid.stop:
                yield from self.fishery(period, grid.start[period] * s.dt)
            yield from self.index_values(t + 1)

    def fishery(self, period: int, time: float) -> Iterator[Event]:
        d, draw, state = self.d, self.draw, self.state
        for at in np.flatnonzero(d.catch_period == period):
            sd = np.sqrt(catch_variance(d, draw["sigma_catch"])[at])
            yield "catch", time, d.log_catch_data[at], np.log(state["catch"]), sd
        for at in np.flatnonzero(d.effort_period == period) if "q_effort" in draw else ():
            expected = np.log(draw["q_effort"] * state["effort"])
            yield "effort", time, d.log_effort_data[at], expected, draw["sigma_effort"]


def one_step_residuals(fit: Fit) -> pd.DataFrame:
    """`series, time, residual`, for the indices, and under continuous dynamics the catch and effort too.

    As in SPiCT, the first year's observations only start the filter.
    """
    from scipy.special import ndtr, ndtri, stdtr

    run, rows = _Filter(fit), []
    for series, time, seen, means, sd in (
        run.continuous() if fit.method.options.dynamics == "continuous" else run.yearly()
    ):
        z, kind = (seen - means) / sd, "index" if series in run.stock.series else series
        nu = run.draw["nu"] if kind != "effort" and run.d[f"robust_{kind}"] else None
        below, misfit = (stdtr(nu, z), (nu + 1) * np.log1p(z**2 / nu)) if nu else (ndtr(z), z**2)
        rows.append((series, fit.method.years[0] + time, ndtri(np.clip(below.mean(), 1e-12, 1 - 1e-12))))
        weights = np.exp((misfit.min() - misfit) / 2).cumsum()
        kept = np.searchsorted(weights, (np.arange(PARTICLES) + run.rng.random()) / PARTICLES * weights[-1])
        for name, values in run.state.items():
            run.state[name] = values[kept]
    table = pd.DataFrame(rows, columns=["series", "time", "residual"])
    return table[table["time"] >= fit.method.years[0] + 1].reset_index(drop=True)


def process_residuals(fit: Fit) -> pd.DataFrame:
    """`series, time, residual`: each year's standardised shock to the biomass, and to F, in the central draw.

    Unlike the shocks' medians, those of one draw are independent standard normals if the model holds.
    """
    fitted.check_followed(fit, fitted.STOCK | fitted.FISHERY, "the process residuals")
    stock, draw, shocks = fit.method, central_draw(fit), dict[str, np.ndarray]()
    s = Process.of(draw, stock.given(draw))
    if stock.options.process_error:
        is_continuous = "process_error" in draw
        errors = (
            draw["process_error"][:-1]
            if is_continuous
            else process_errors(s, draw["biomass"][None], draw["F"][None])[0]
        )
        mean, sd = error_after(errors[:-1], s)
        shocks["biomass process"] = np.append(errors[0] / s.sigma, (errors[1:] - mean) / sd)
    if "F_change" in draw:
        shocks["F process"] = draw["F_change"][:-1] / draw["sigma_F"]
    rows = [(name, *row) for name, by_year in shocks.items() for row in zip(stock.state_years, by_year, strict=False)]
    return pd.DataFrame(rows, columns=["series", "time", "residual"])
