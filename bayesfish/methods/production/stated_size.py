"""How the learned prior on past fishing gives way to a study's priors on K and q, and its observations of B or F.

The prior on past fishing, g(x) for the mean F/Fmsy x, was learned where nothing else says how large the stock is. Its
job is to choose among sizes. So it is divided by its average over the sizes that the study's priors allow:

    g(x) / G(x K / K0)

K0 is the size at those priors' medians, where the same catches would give x K / K0, and G is g widened by their spread.
Under a flat prior G is constant and nothing changes. Under a tight one G cancels g, which would otherwise be met by
lowering Fmsy or depleting the stock.
"""

import numpy as np

from bayesfish.methods.production import observations
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.fields import StockData
from bayesfish.sampling.maths import Array, Number, log, log1p
from bayesfish.study.priors import Prior


def _priors(stock: ProductionData) -> list[Prior | None]:
    """The study's priors for K, and then for each index's q. Indices that share a q count once."""
    if stock.options.defaults == "weak":
        return [None] * (1 + len(stock.series))
    is_counted = stock.index_priors.sources["q"] == np.arange(len(stock.series))
    of_q = (stock.priors.get(f"q[{name}]") or stock.priors.get("q") for name in stock.series)
    return [stock.priors.get("K"), *(prior if counts else None for prior, counts in zip(of_q, is_counted, strict=True))]


def _statements(stock: ProductionData) -> np.ndarray:
    """The log medians and precisions of K, each q, and each observation. A larger q or F means a smaller stock."""
    stated = [(np.log(prior.median), 1 / (prior.log_sd**2 + 1e-12)) if prior else (0, 0) for prior in _priors(stock)]
    own = np.transpose(stated).astype(float)
    own[1, 1:] *= -1
    seen = observations.sizes(stock.options.observations, stock.priors, stock.units.get("catch"))
    return np.hstack([own, seen * (stock.options.defaults != "weak")])


def log_sd(stock: ProductionData) -> float:
    """The log sd of the stock's size by what the study states. It is infinite where that is nothing."""
    return float(total**-0.5) if (total := np.abs(_statements(stock)[1]).sum()) else np.inf


def inputs(stock: ProductionData) -> dict[str, object]:
    (log_medians, precisions), count = _statements(stock), 1 + len(stock.series)
    weights = precisions * log_sd(stock) ** 2
    fishing = stock.priors["fishing"].arguments
    return {
        "K_weight": weights[0],
        "q_weight": ("series", weights[1:count]),
        **({"seen_size_weight": ("seen", weights[count:])} if stock.options.observations else {}),
        "widened_mu": fishing["mu"] + weights @ log_medians,
        "widened_sigma": np.hypot(fishing["sigma"], log_sd(stock)),
        "widened_nu": fishing.get("nu", 1e6),
    }


def log_correction(d: StockData, mean_F_Fmsy: Array, K: Array, q: Array | None, seen: Number = 0) -> Array:
    """Minus log G, which is Student's t on the logarithm. `seen` is the observations' weighted part of the log size."""
    at_stated_size = log(mean_F_Fmsy) + d.K_weight * log(K) + (0 if q is None else (d.q_weight * log(q)).sum(axis=-1))
    z = (at_stated_size + seen - d.widened_mu) / d.widened_sigma
    return (d.widened_nu + 1) / 2 * log1p(z**2 / d.widened_nu)
