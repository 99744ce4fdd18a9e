"""Tables and checks that several test files use. All tables made here are simulated."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.methods import simulated

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "data"
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "bayesfish"]
BASS = DATA / "exercise_depletion.csv"


def stock_table(seed=1, years=30, **settings):
    catch, index = simulated.stock(seed, years, **settings)
    return catch[["year", "catch"]].assign(index=index["survey1"])


def simulated_stock(seed=1, years=30, **options):
    return bf.Production(stock_table(seed, years), **{"defaults": "weak", "priors": simulated.STOCK_PRIORS} | options)


def releases(F=(0.2, 0.4, 0.3, 0.25), M=0.2, released=20_000, rng=None):
    """Tag returns from three releases: their expectations, or a draw of them."""
    rows = []
    for start in range(3):
        chances, alive = [], 1.0
        for rate in F[start:]:
            chances.append(alive * rate / (rate + M) * (1 - np.exp(-rate - M)))
            alive *= np.exp(-rate - M)
        counts = rng.multinomial(released, [*chances, 0])[:-1] if rng else np.round(released * np.array(chances))
        rows += [(2000 + start, released, 2000 + start + i, count) for i, count in enumerate(counts)]
    return pd.DataFrame(rows, columns=["release_year", "released", "year", "recaptured"])


def refusal(function, *arguments, **more):
    """The message with which a call is refused."""
    with pytest.raises(bf.InputError) as refused:
        function(*arguments, **more)
    return str(refused.value)


def assert_recovers(fit, within, **truth):
    """The 99.9% interval holds each true value, and is informative: its median is within this share of it."""
    assert fit.converged, fit.faults
    summary = fit.summary(0.999)
    for name, value in truth.items():
        row = summary.loc[name]
        assert row["lower"] <= value <= row["upper"], name
        assert abs(row["median"] / value - 1) < within, name


def grid_quantiles(values, log_density, axis):
    """The median and 95% interval of one margin of a density on an even grid."""
    weights = np.exp(log_density - log_density.max())
    margin = weights.sum(axis=tuple(i for i in range(weights.ndim) if i != axis))
    return np.interp([0.5, 0.025, 0.975], (margin.cumsum() - margin / 2) / margin.sum(), values)


def weighted_quantiles(values, log_weights):
    order = np.argsort(values)
    weights = np.exp(log_weights - log_weights.max())[order]
    return np.interp([0.5, 0.1, 0.9], (weights.cumsum() - weights / 2) / weights.sum(), values[order])
