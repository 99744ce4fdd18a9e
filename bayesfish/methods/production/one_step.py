"""One-step-ahead residuals: each observation against what those before it predict, by a particle filter.

The parameters are those of the posterior draw nearest the medians. If the model holds, the residuals are independent
standard normals.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.fit import Fit
from bayesfish.methods.production.continuous.dynamics import step
from bayesfish.methods.production.dynamics import FLOOR, next_error, surplus

PARTICLES = 10_000
_PARAMETERS = (
    *("r", "K", "psi", "m", "q", "sigma_obs", "sigma_proc", "rho_proc", "sigma_q"),
    *("sigma_F", "sigma_catch", "sigma_effort", "season_factor"),
)
Event = tuple[str, float, float, np.ndarray, float]  # series, time, observation, each particle's mean for it, sd


def central_draw(fit: Fit) -> dict[str, Any]:
    """Medians taken one by one may miss the ridge on which the parameters lie, and a draw cannot."""
    values = np.column_stack([fit.values(name) for name in _PARAMETERS if name in fit])
    ranks = values[:, np.ptp(values, axis=0) > 0].argsort(axis=0).argsort(axis=0)
    best = ((ranks - len(ranks) / 2) ** 2).sum(axis=1).argmin()
    return {name: fit.values(name)[best] for name in fit.draws.groups["posterior"]}


class _Filter:
    """`state` holds arrays with a value for each particle, which are resampled together."""

    def __init__(self, fit: Fit) -> None:
        self.stock, self.draw, self.rng = fit.method, central_draw(fit), np.random.default_rng(0)
        # The model's data, as an extension may have changed them.
        self.data = {name: self.draw.get(name, own) for name, (_, own) in self.stock.blueprint().data.items()}
        self.m, self.sigma = self.stock.shape_of(self.draw), self.draw.get("sigma_proc", 0.0)
        self.state = {"log_P": np.full(PARTICLES, np.log(self.draw["psi"]))}

    def normals(self) -> np.ndarray:
        return self.rng.standard_normal(PARTICLES)

    def index_values(self, positions: np.ndarray, share: np.ndarray) -> Iterator[Event]:
        """Of those that lie between the previous state and the present one."""
        obs, draw, state, data = self.stock.obs, self.draw, self.state, self.data
        for at in positions[np.argsort(share[positions], kind="stable")]:
            i, drift = obs.series[at], 0.0
            if "log_q_drift" in draw:
                gap = obs.steps(obs.time)[at]
                before = state.get(f"drift {i}", np.full(PARTICLES, draw["log_q_drift"][at]))
                drift = state[f"drift {i}"] = before + draw["sigma_q"][i] * np.sqrt(gap) * self.normals()
            log_P = state["log_P"] if not share[at] else (1 - share[at]) * state["before"] + share[at] * state["log_P"]
            sd = np.sqrt(data["known_variance"][at] + draw["sigma_obs"][i] ** 2)
            yield (
                self.stock.series[i],
                obs.time[at],
                data["log_index_data"][at],
                np.log(draw["q"][i] * draw["K"]) + log_P + drift + data["log_q_effect"][at],
                sd,
            )

    def yearly(self) -> Iterator[Event]:
        draw, state, (places, share) = self.draw, self.state, self.stock.places()
        state["error"] = self.sigma * self.normals()
        for t in range(len(self.stock.state_years)):
            if t:
                P, catch = np.exp(state["log_P"]), draw.get("true_catch", self.data["catch"])[t - 1]
                left = P + surplus(P, draw["r"], self.m, self.stock.options.p_lim) - catch / draw["K"]
                state["error"] = next_error(state["error"], self.sigma, draw.get("rho_proc", 0), self.normals())
                state["before"], state["log_P"] = state["log_P"], np.log(np.maximum(left, FLOOR)) + state["error"]
            yield from self.index_values(np.flatnonzero(places + (share > 0) == t), share)

    def continuous(self) -> Iterator[Event]:
        stock, draw, state, (places, share) = self.stock, self.draw, self.state, self.stock.places()
        grid, dt = stock.grid, 1 / stock.grid.per_year
        season = draw.get("season_factor", np.ones(1))[grid.season]
        # Nothing predicts the first catch, so the filter starts from the draw's own F, and that residual is left out.
        state["log_F"] = np.log(draw["F_first"]) + 0.5 * self.normals()
        yield from self.index_values(np.flatnonzero(places + (share > 0) == 0), share)
        for t, period in enumerate(grid.period):
            F = np.exp(state["log_F"]) * season[t]
            for name, rate in (("catch", F * draw["K"] * np.exp(state["log_P"])), ("effort", F)):
                state[name] = (0 if t in grid.start else state.get(name, 0)) + rate * dt
            state["before"], noise = state["log_P"], dt**0.5 * self.normals()
            state["log_P"] = step(state["log_P"], F, noise, draw["r"], self.m, self.sigma, dt, stock.options.p_lim)
            state["log_F"] = state["log_F"] + draw["sigma_F"] * dt**0.5 * self.normals()
            if t + 1 in grid.stop:
                row, time = stock.periods.iloc[period], grid.start[period] * dt
                if period in stock.caught:
                    known = self.data["catch_variance"][np.searchsorted(stock.caught, period)]
                    yield (
                        "catch",
                        time,
                        np.log(row["catch"]),
                        np.log(state["catch"]),
                        np.sqrt(draw["sigma_catch"] ** 2 + known),
                    )
                if period in stock.fished and "q_effort" in draw:
                    yield (
                        "effort",
                        time,
                        np.log(row["effort"]),
                        np.log(draw["q_effort"] * state["effort"]),
                        draw["sigma_effort"],
                    )
            yield from self.index_values(np.flatnonzero(places + (share > 0) == t + 1), share)


def one_step_residuals(fit: Fit) -> pd.DataFrame:
    """`series, time, residual`, for the indices, and under continuous dynamics the catch and effort too."""
    from scipy.special import ndtr, ndtri

    run, rows = _Filter(fit), []
    for series, time, seen, means, sd in (
        run.continuous() if fit.method.options.dynamics == "continuous" else run.yearly()
    ):
        z = (seen - means) / sd
        rows.append((series, fit.method.years[0] + time, ndtri(np.clip(ndtr(z).mean(), 1e-12, 1 - 1e-12))))
        weights = np.exp((np.min(z**2) - z**2) / 2).cumsum()
        kept = np.searchsorted(weights, (np.arange(PARTICLES) + run.rng.random()) / PARTICLES * weights[-1])
        for name, values in run.state.items():
            run.state[name] = values[kept]
    table = pd.DataFrame(rows, columns=["series", "time", "residual"])
    return table.drop(table.index[table["series"] == "catch"][:1]).reset_index(drop=True)
