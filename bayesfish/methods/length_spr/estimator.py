"""One year's multinomial likelihood, maximised as the R package LBSPR does it."""

import numpy as np

from bayesfish.methods.length_spr.equations import Biology, catch_shares, numbers, selectivity, spr


def maximum_likelihood(
    edges: np.ndarray, classes: np.ndarray, counts: np.ndarray, known: dict[str, float]
) -> dict[str, float]:
    """`classes` gives each class's place in `counts`, and `known` the biology and the starting values.

    The package cuts Linf off at two standard deviations, and takes a class's mortality from the selectivity of the
    class below. Both are kept, so that its users find the number that they know.
    """
    from scipy.optimize import minimize

    Linf, cv, M_k, *maturity = (np.array(known[name]) for name in ("Linf", "cv_Linf", "M_k", "L50", "L95", "b"))
    fish, step = Biology(Linf, cv, M_k, np.linspace(-2, 2, 13)), edges[-1] - edges[-2]

    def fishing(logs: np.ndarray, lag: float) -> tuple[np.ndarray, np.ndarray]:
        F_M, SL50, width = np.exp(logs)[:, None]
        return F_M, selectivity(edges, SL50 + lag, SL50 + lag + width)

    def misfit(logs: np.ndarray) -> float:
        shares = catch_shares(edges, numbers(edges, fish, *fishing(logs, step)), fishing(logs, 0)[1])
        return float(-counts @ np.log(np.bincount(classes, shares[0])))

    start = np.log([known[name] for name in ("F_M", "SL50", "SL_width")])
    best = minimize(misfit, start, method="Nelder-Mead", bounds=[(value - 5, value + 4) for value in start]).x
    (F_M, SL50, width), SPR = np.exp(best), spr(edges, fish, *fishing(best, step), *maturity)[0]
    return {"SPR": SPR, "F_M": F_M, "SL50": SL50, "SL95": SL50 + width}
