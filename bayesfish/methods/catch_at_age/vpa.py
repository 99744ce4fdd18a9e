"""Virtual population analysis, back from the last year, tuned to the surveys as in Gavaris's ADAPT."""

import numpy as np
import pandas as pd

from bayesfish.core.estimates import Classical
from bayesfish.methods.catch_at_age import equations
from bayesfish.methods.catch_at_age.equations import AgedData, Rates
from bayesfish.methods.catch_at_age.stock import AgedStock
from bayesfish.methods.tagging.estimators import first_year_size, share_caught

_SMOOTH = 0.1  # a weak pull between the last year's log F at neighbouring ages, for those that no survey tunes


def back_calculate(catch: np.ndarray, M: np.ndarray, last_F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """N and F as (trial, year, age), for trials of the last year's F.

    The two oldest ages have the mean F of the two before them, or of one where there are few ages.
    """
    N, F = np.empty((2, len(last_F), *catch.shape))
    for year in range(len(catch) - 1, -1, -1):
        C, natural = catch[year], M[year]
        if year == len(catch) - 1:
            F[:, year, :-2], known = last_F, slice(None)
        else:
            survivors, known = N[:, year + 1, 1:-1], slice(-2, None)
            N[:, year, :-2] = first_year_size(survivors, C[:-2], natural[:-2])
            F[:, year, :-2] = np.maximum(np.log(N[:, year, :-2] / survivors) - natural[:-2], 1e-12)
        F[:, year, -2:] = F[:, year, -4 if len(C) > 5 else -3 : -2].mean(axis=1, keepdims=True)
        N[:, year, known] = C[known] / share_caught(F[:, year, known], F[:, year, known] + natural[known])
    return N, F


@np.errstate(all="ignore")
def tuned_vpa(stock: AgedStock, d: AgedData) -> Classical:
    """Least squares of the logarithms. Missing catches are interpolated, and surveys after the last are not used."""
    from scipy.optimize import least_squares

    count, ahead = len(stock.years), len(stock.state_years) - len(stock.years)
    catch = pd.DataFrame(stock.numbers[:count]).interpolate(limit_direction="both").fillna(0).to_numpy()
    catch = np.maximum(catch, catch[catch > 0].min() / 10)
    rows = stock.values[len(d.catch_cell) :]
    used = ((rows["value"] > 0) & (rows["year"] <= stock.years[-1])).to_numpy()
    q, observed = np.append(d.index_q, d.effort_q)[used], np.log(rows["value"].to_numpy(float)[used])
    is_tuned, members = bool(used.any()), (q[:, None] == np.unique(q)).astype(float)
    if not (is_tuned or stock.options.last_F):
        return Classical(
            remarks=["There is no classical estimate: with nothing to tune it, a VPA needs options.last_F."]
        )

    def stock_for(log_F: np.ndarray) -> tuple[np.ndarray, Rates]:
        found = back_calculate(catch, d.M[:count], np.exp(log_F))
        N, F = (np.pad(values, ((0, 0), (0, ahead), (0, 0)), "edge") for values in found)
        return N, Rates(F, d.M)

    def misfits(log_F: np.ndarray) -> np.ndarray:
        N, r = stock_for(log_F)
        expected = equations.expected(d, np.log(N), r, np.zeros((1, len(d.typical_log_q))))
        errors = observed - expected[:, len(d.catch_cell) :][:, used]
        errors -= errors @ members / members.sum(axis=0) @ members.T  # each catchability is the best one
        return np.nan_to_num(np.hstack([errors, _SMOOTH * np.diff(log_F) * d.is_fished[: log_F.shape[1] - 1]]), nan=9)

    def slopes(log_F: np.ndarray) -> np.ndarray:
        found = misfits(np.vstack([log_F + 1e-5 * np.eye(len(log_F)), log_F]))
        return (found[:-1] - found[-1]).T / 1e-5

    start = np.log(np.where(d.is_fished[:-2], stock.options.last_F or 0.3, 1e-5))
    if is_tuned and not stock.options.last_F:
        start = least_squares(
            lambda log_F: misfits(log_F[None])[0], start, slopes, (-20, 1.5), ftol=1e-5, max_nfev=30
        ).x
    N, r = stock_for(start[None])
    series = {
        "SSB": (N * equations.spawners_of(d, r)).sum(axis=-1),
        "Fbar": equations.mean_F(d, r.F),
        "recruits": N[..., 0],
    }
    return Classical(
        {
            f"{name}[{year}]": value
            for name, found in series.items()
            for year, value in zip(stock.years, found[0], strict=False)
        }
    )
