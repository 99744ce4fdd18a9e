"""One-step-ahead residuals: each observation against the earlier years', and those before it in its own year.

The parameters are held at their medians, and the model is linearised about the states' medians. The process errors u
are then standard normals, and the standardised observations are normal with covariance I + B B', where B holds their
slopes in u. The residuals come from that matrix's Cholesky factor.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayesfish.fit import Fit
from bayesfish.methods.catch_at_age import equations
from bayesfish.methods.catch_at_age.equations import AgedData
from bayesfish.sampling.target import Draws


def standard_errors(d: AgedData, p: Draws, log_N: np.ndarray, log_F: np.ndarray, log_q: np.ndarray) -> list[np.ndarray]:
    """For rows of states: F's steps, N's errors, log q's, and the observations'. Each is a standard normal."""
    from scipy.special import ndtri, stdtr

    def whitened(errors: np.ndarray, sd: Any, rho: Any) -> np.ndarray:
        carried, left = equations.given_the_one_before(errors, sd, rho)
        return np.asarray((errors - carried) / left)

    r = equations.rates(d, log_F, p.get("M_scale"))
    rho_F = p["rho_F"] * (np.arange(d.lengths["F_age"]) > 0)
    steps = whitened(equations.F_errors(log_F, d.first_log_F), equations.F_sd(d, p["sigma_F"]), rho_F)
    N_errors = equations.N_errors(log_N, equations.cohorts_of(d, r, p))
    N_carried, N_sd = equations.N_spreads(d, p).given_those_before(N_errors)
    sigma = np.append(p["sigma_catch"], p.get("sigma_index", ()))[d.sigma_of]
    rho = p["rho_obs"][d.rho_of] * d.follows if "rho_obs" in p else 0 * sigma
    seen = whitened(d.log_observed_data - equations.expected(d, log_N, r, log_q)[:, d.seen], sigma[d.seen], rho[d.seen])
    return [
        steps,
        (N_errors - N_carried) / N_sd,
        (log_q - d.typical_log_q) / equations.Q_SD,
        ndtri(stdtr(p["nu"], seen)) if "nu" in p else seen,
    ]


def _states(fit: Fit) -> list[np.ndarray]:
    """Log N, log F and log q, for every draw."""
    d, N = fit.method.given, fit.values("N")
    fished = np.flatnonzero(d.is_fished)
    F = fit.values("F")[..., fished[np.unique(d.F_of_age[fished], return_index=True)[1]]]
    return [
        np.log(N),
        np.log(F / d.open_share[:, None]),
        fit.values("log_q") if "log_q" in fit else np.zeros((len(N), 0)),
    ]


def one_step_residuals(fit: Fit) -> pd.DataFrame:
    """Zeros have none. Nor have the first year's values, or each catchability's first, since those set the scale."""
    from scipy.linalg import cholesky, solve, solve_triangular

    stock, medians = fit.method, [np.median(values, axis=0) for values in _states(fit)]
    d, p = stock.given, {name: np.asarray(np.median(fit.values(name), axis=0)) for name in stock.priors}
    x, ends = np.concatenate(medians, axis=None), np.cumsum([part.size for part in medians])
    moved = np.split(x + 1e-6 * np.eye(len(x) + 1, len(x), -1), ends[:-1], axis=1)
    errors = standard_errors(
        d, p, *(rows.reshape(len(rows), *part.shape) for rows, part in zip(moved, medians, strict=True))
    )
    rows = stock.values.iloc[d.seen].assign(place=range(len(d.seen))).sort_values("year", kind="stable")
    u, z = np.hstack([part.reshape(len(x) + 1, -1) for part in errors[:3]]), errors[3][:, rows["place"]]
    B = solve(u[1:] - u[0], z[1:] - z[0]).T
    root = cholesky(np.eye(len(B)) + B @ B.T, lower=True)
    rows = rows.assign(time=rows["year"], residual=solve_triangular(root, z[0] - B @ u[0], lower=True))
    rows = rows[rows.duplicated(["series", "age"])].sort_values(["age", "year"], kind="stable")
    return pd.concat(rows[rows["series"] == name] for name in stock.series)[["series", "time", "age", "residual"]]


def process_residuals(fit: Fit) -> pd.DataFrame:
    """The errors of one posterior draw, which are standard normals if the model holds (Thygesen and others 2017)."""
    stock = fit.method
    p = {name: np.asarray(fit.values(name)[-1]) for name in stock.priors}
    steps, N_errors, *_ = (part[0] for part in standard_errors(stock.given, p, *(x[-1:] for x in _states(fit))))
    parts = {"recruits": N_errors[1:, :1], "survival": N_errors[1:, 1:], "F": steps[1:]}
    return pd.concat(
        pd.DataFrame({"series": name, "time": np.tile(stock.state_years[1:], z.shape[1]), "residual": z.T.ravel()})
        for name, z in parts.items()
    )
