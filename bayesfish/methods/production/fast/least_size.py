"""The smallest K that could have supplied the catches, as a smooth function of r, psi and m.

Without process error, the posterior of K is pressed against that bound, and more tightly the higher r is. The model
samples the logarithm of K's distance from it. An error in this table changes the speed, never the posterior.
"""

from typing import Any

import numpy as np

from bayesfish.methods.classical import root
from bayesfish.methods.production.dynamics import surplus
from bayesfish.sampling.graph import Inputs
from bayesfish.study.priors import Prior

_NODES = {"r": 16, "psi": 8, "m": 6}
_MOST = {"r": 2.0, "psi": 2.0, "m": 6.0}  # beyond these a stock overshoots, and the bound is no longer smooth


def _log_least_K(catch: np.ndarray, r: np.ndarray, psi: np.ndarray, m: np.ndarray) -> np.ndarray:
    # The depletion from which growth carries a stock highest. Capping there keeps more fish from ever being worse.
    peak = (np.maximum(1 + (m - 1) / r, 1e-9) / m) ** (1 / (m - 1))

    def margin(log_K: np.ndarray) -> np.ndarray:
        P = psi
        for taken in catch:
            capped = np.clip(P, 1e-12, peak)
            P = np.where(P > 0, capped + surplus(capped, r, m) - taken * np.exp(-log_K), -1.0)
        return P

    return np.asarray(root(margin, np.full(r.shape, np.log(catch.max()) - 3), np.log(catch.sum()) + 8, 24))


def least_size_table(catch: np.ndarray, priors: dict[str, Prior], m: float | None) -> Inputs:
    """A Chebyshev series in each logarithm, over the range of its prior."""
    data: dict[str, Any] = {}
    coords, axes, transforms = {}, [], []
    for name, count in _NODES.items():
        low, high = (m, m) if name == "m" and m else map(priors[name].quantile, (0.0005, 0.9995))
        low, high = np.log([low, max(min(high, _MOST[name]), low)])
        angles = np.pi * (np.arange(count := count if high > low else 1) + 0.5) / count
        axes.append(np.exp((low + high) / 2 + (high - low) / 2 * np.cos(angles)))
        transforms.append(np.linalg.inv(np.cos(np.outer(angles, np.arange(count)))))
        coords[f"{name}_degree"] = range(count)
        data |= {f"{name}_middle": (low + high) / 2, f"{name}_reach": max((high - low) / 2, 1e-3)}
    r, psi, shape = np.meshgrid(*axes, indexing="ij")
    with np.errstate(all="ignore"):
        values = _log_least_K(catch, r, psi, np.where(abs(shape - 1) < 1e-6, 1 + 1e-6, shape))
    data["least_K"] = (tuple(coords), np.einsum("ai,bj,ck,ijk->abc", *transforms, values, optimize=True))
    return Inputs(coords, data)
