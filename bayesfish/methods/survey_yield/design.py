"""Each stratum's mean tow as an estimate with an error, as the survey's design gives it.

A mean is unbiased however the tows are skewed. Its error is not: tows that missed the rare large catches show too
little of it. So no stratum is taken to be less variable than the survey's tows are as a whole.
"""

import numpy as np
import pandas as pd

USUAL_CV2, WORTH = 2.0, 2.0  # a tow's squared CV before any is seen, and the degrees of freedom that this is worth
_EMPTY_SD = 1.7  # of the log of the least density that a stratum's tows would have found


def _pooled_cv2(tows: pd.DataFrame) -> float:
    """A tow's squared CV: halfway between the sample's and a lognormal's, plus a standard error for the doubt in it.

    Rich strata count for more.
    """
    weight = tows["mean"] / tows["mean"].mean()

    def pooled(values: pd.Series, sizes: pd.Series, usual: float) -> float:
        freedom = weight * (sizes - 1)
        return float(((freedom * values).sum() + WORTH * usual) / (freedom.sum() + WORTH))

    sample = pooled(tows["cv2"], tows["n"], USUAL_CV2)
    share_caught = (weight * tows["caught"]).sum() / (weight * tows["n"]).sum()
    lognormal = np.exp(pooled(tows["log_variance"], tows["caught"], np.log1p(USUAL_CV2))) / share_caught - 1
    halfway = (sample + min(lognormal, 8 * sample)) / 2  # traces of a catch would make the lognormal's endless
    return float(halfway * (1 + np.sqrt(2 / ((weight * (tows["n"] - 1)).sum() + WORTH))))


def estimates(density: np.ndarray, stratum: np.ndarray, areas: np.ndarray) -> dict[str, np.ndarray]:
    """For each stratum, the terms of a censored lognormal. `areas` has a column for each total that is wanted."""
    every, logs = (
        pd.Series(values).groupby(stratum) for values in (density, np.log(np.where(density > 0, density, np.nan)))
    )
    tows = pd.DataFrame({"mean": every.mean(), "n": every.size(), "caught": logs.count(), "log_variance": logs.var()})
    tows["cv2"] = every.var() / tows["mean"] ** 2
    mean, n, is_seen = tows["mean"].to_numpy(), tows["n"].to_numpy(), tows["caught"].to_numpy() > 0
    cv2 = _pooled_cv2(tows[is_seen])
    variance = np.log1p(np.fmax(tows["cv2"].to_numpy(), cv2) / n)

    # A skewed estimate is usually below the truth. The offset centres each total on the truth's median.
    shares = mean[:, None] * areas / np.maximum(mean @ areas, 1e-300)
    offset = variance / 2 - (areas > 0) @ np.log1p(np.expm1(variance) @ shares**2)

    # At this density, Tweedie tows (power 1.5) with the richest stratum's CV are as likely as not to be all empty.
    seen_cv2 = np.fmin(cv2, max(tows["cv2"][tows["mean"].idxmax()], 0.1))
    limit = mean[is_seen].mean() * (np.log(2) * seen_cv2 / (2 * n)) ** 2
    return {
        "observed": mean,
        "log_sd": np.where(is_seen, np.sqrt(variance), _EMPTY_SD),
        "offset": np.where(is_seen, offset, 0.0),
        "limit": np.where(is_seen, np.minimum(mean / 2, limit), limit),
    }


def resample(density: np.ndarray, stratum: np.ndarray, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Surveys of strata with these means, whose tows are as far from them as this survey's are from theirs."""
    stratum_mean = pd.Series(density).groupby(stratum).transform("mean").to_numpy()
    return mean[:, stratum] * rng.choice(
        density[stratum_mean > 0] / stratum_mean[stratum_mean > 0], (len(mean), len(stratum))
    )
