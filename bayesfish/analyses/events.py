"""What a likelihood is the chance of. Two fits' likelihoods can be compared only if that is the same for both.

An observation may enter as a density, as the probability of its value, or as the probability of any value under a
limit. A stored fit has no model to ask, and a user's may be of any family, so the fit's own replicates are asked:
a value that they repeat exactly has a probability.
"""

import numpy as np

from bayesfish.fit import Fit

_WITH_ZEROS = ("tweedie", "censored")  # a zero has a probability, even one too small to show in the replicates


def same_data(first: Fit, second: Fit) -> bool:
    ours, theirs = (fit.draws.groups["observed_data"] for fit in (first, second))
    return ours.keys() == theirs.keys() and all(np.array_equal(ours[name], theirs[name]) for name in ours)


def events_of(fit: Fit) -> np.ndarray:
    """For each observation: NaN for a density, or else the top of the range whose probability it has."""
    return np.concatenate([_events(fit, name).ravel() for name in sorted(fit.draws.groups["observed_data"])])


def _events(fit: Fit, name: str) -> np.ndarray:
    observed = np.asarray(fit.draws.groups["observed_data"][name], float)
    replicates, family = fit.draws.flat(name, "posterior_predictive"), fit.diagnostics["likelihoods"][name]
    if np.array_equal(replicates, np.round(replicates)):
        return observed
    values, counts = np.unique(replicates[np.isin(replicates, observed)], return_counts=True)
    has_probability = np.isin(observed, values[counts > 1]) | ((observed == 0) & (family in _WITH_ZEROS))
    events = np.where(has_probability, observed, np.nan)
    if family == "censored":
        limit = fit.diagnostics["censored_below"][name]
        events = np.where(observed < limit, limit, events)
    return np.asarray(events)
