"""The continuous model's equations in NumPy, for simulation, projection and residuals."""

from typing import Any

import numpy as np

from bayesfish.methods.production.dynamics import surplus

_LOWEST = -200.0  # of log P: an emptied stock, whose logarithm is still a number


def step(log_P: Any, F: Any, noise: Any, r: Any, m: Any, sigma: Any, dt: float, p_lim: Any) -> np.ndarray:
    """`noise` is the step's change in a standard Wiener process."""
    P = np.exp(log_P)
    return np.asarray(
        np.clip(log_P + (surplus(P, r, m, p_lim) / P - F - sigma**2 / 2) * dt + sigma * noise, _LOWEST, 20)
    )


def path(first: np.ndarray, F: np.ndarray, noise: np.ndarray, *parameters: Any) -> np.ndarray:
    """Log P at the start of each step and after the last, as (draw, step). The parameters are those of `step`."""
    log_P = [first]
    for rate, change in zip(F.T, noise.T, strict=True):
        log_P.append(step(log_P[-1], rate, change, *parameters))
    return np.transpose(log_P)


def reference_points(xp: Any, Bmsy: Any, Fmsy: Any, m: Any, sigma: Any) -> tuple[Any, Any, Any]:
    """Bmsy, Fmsy and MSY, from the deterministic pair. Given sigma, they are the stochastic ones where m is above 1."""
    if sigma is None:
        return Bmsy, Fmsy, Bmsy * Fmsy
    variance = xp.where(m > 1, sigma**2, 0)
    shares = (
        1 - (1 + Fmsy * (m - 2) / 2) * variance / (Fmsy * (2 - Fmsy) ** 2),
        1 - (m - 1) * (1 - Fmsy) * variance / (Fmsy * (2 - Fmsy) ** 2),
        1 - m / 2 * variance / (1 - (1 - Fmsy) ** 2),
    )
    # The approximations fail where the noise swamps the growth, and the stock could bear almost nothing.
    B, F, MSY = (xp.maximum(share, 1e-3) for share in shares)
    return Bmsy * B, Fmsy * F, Bmsy * Fmsy * MSY
