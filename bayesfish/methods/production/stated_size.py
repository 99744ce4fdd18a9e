"""How the learned prior on past fishing gives way to a study's own priors on K and q.

The prior on past fishing, g(x) for the mean F/Fmsy x, was learned where nothing else says how large the stock is. Its
job is to choose among sizes. So it is divided by its average over the sizes that the study's priors allow:

    g(x) / G(x K / K0)

K0 is the size at those priors' medians, where the same catches would give x K / K0, and G is g widened by their spread.
Under a flat prior G is constant and nothing changes. Under a tight one G cancels g, which would otherwise be met by
lowering Fmsy or depleting the stock.
"""

import numpy as np

from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.fields import StockData
from bayesfish.sampling.maths import Array, log, log1p
from bayesfish.study.priors import Prior


def _priors(stock: ProductionData) -> list[Prior | None]:
    """The study's priors for K, and then for each index's q. Indices that share a q count once."""
    if stock.options.defaults == "weak":
        return [None] * (1 + len(stock.series))
    is_counted = stock.index_priors.sources["q"] == np.arange(len(stock.series))
    of_q = (stock.priors.get(f"q[{name}]") or stock.priors.get("q") for name in stock.series)
    return [stock.priors.get("K"), *(prior if counts else None for prior, counts in zip(of_q, is_counted, strict=True))]


def _precisions(stock: ProductionData) -> np.ndarray:
    return np.array([1 / (prior.log_sd**2 + 1e-12) if prior else 0 for prior in _priors(stock)])


def log_sd(stock: ProductionData) -> float:
    """The log sd of the stock's size under the study's priors on K and q. It is infinite where there are none."""
    return float(total**-0.5) if (total := _precisions(stock).sum()) else np.inf


def inputs(stock: ProductionData) -> dict[str, object]:
    """A larger q means a smaller stock, so its weight is negative."""
    weights = _precisions(stock) * log_sd(stock) ** 2 * np.array([1, *[-1] * len(stock.series)])
    log_medians = [np.log(prior.median) if prior else 0 for prior in _priors(stock)]
    fishing = stock.priors["fishing"].arguments
    return {
        "K_weight": weights[0],
        "q_weight": ("series", weights[1:]),
        "widened_mu": fishing["mu"] + weights @ log_medians,
        "widened_sigma": np.hypot(fishing["sigma"], log_sd(stock)),
        "widened_nu": fishing.get("nu", 1e6),
    }


def log_correction(d: StockData, mean_F_Fmsy: Array, K: Array, q: Array | None) -> Array:
    """Minus log G, which is Student's t on the logarithm."""
    at_stated_size = log(mean_F_Fmsy) + d.K_weight * log(K) + (0 if q is None else (d.q_weight * log(q)).sum(axis=-1))
    z = (at_stated_size - d.widened_mu) / d.widened_sigma
    return (d.widened_nu + 1) / 2 * log1p(z**2 / d.widened_nu)
