"""The model's point as variances and states, and all of its errors as one vector."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from bayesfish.methods.catch_at_age import equations
from bayesfish.methods.catch_at_age.equations import AgedData
from bayesfish.methods.catch_at_age.fast.normal import Linearised, slopes
from bayesfish.sampling.target import Draws, Target
from bayesfish.study.priors import Prior

_BORDER = ("log_q", "M_scale", "R_median", "R_max", "SSB_scale")  # they shift the errors' means, as the states do
_SPREADS = (
    *("sigma_F", "sigma_recruits", "sigma_survival", "sigma_catch", "sigma_index"),
    *("rho_F", "rho_recruits", "rho_survival", "rho_obs"),
)


def _natural(free: np.ndarray, low: float, high: float) -> np.ndarray:
    """A parameter's value, from the scale on which PyMC samples it."""
    return low + ((high - low) * expit(free) if high < np.inf else np.exp(free))


def _free(value: float, prior: Prior) -> float:
    low, high = prior.range
    return float(logit((value - low) / (high - low)) if high < np.inf else np.log(value - low))


class Errors:
    """`states` and `variances` are places in the target's point. The variances include all that an extension adds."""

    def __init__(self, target: Target, d: AgedData, priors: Mapping[str, Prior]) -> None:
        self.d, self.priors, every = d, priors, np.arange(target.size)
        self.places = {
            name: every[target.free[sampled][0]].reshape(target.free[sampled][1])
            for name, sampled, *_ in target.contents.free
        }
        # An age's F comes just after its N, which keeps the band narrow.
        F_ages = np.unique(d.F_of_age, return_index=True)[1] + 0.5
        yearly = np.hstack([self.places["log_N"], self.places["log_F"]])
        yearly = yearly[:, np.argsort(np.append(np.arange(d.lengths["age"]), F_ages))]
        self.shape, self.border = yearly.shape, [name for name in _BORDER if name in self.places]
        self.states = np.concatenate([yearly.ravel(), *(self.places[name].ravel() for name in self.border)])
        self.variances = np.setdiff1d(every, self.states)
        self._among = np.argsort(np.append(self.states, self.variances))

        # The border's priors, as normal errors.
        means, sds = [np.zeros(0)], [np.zeros(0)]
        for name in self.border:
            if name == "log_q":
                means.append(d.typical_log_q)
                sds.append(np.full(len(d.typical_log_q), equations.Q_SD))
            else:
                low, high = (_free(priors[name].quantile(share), priors[name]) for share in (0.16, 0.84))
                means.append(np.array([(low + high) / 2]))
                sds.append(np.array([(high - low) / 2]))
        self._border_mean, self._border_sd = np.concatenate(means), np.concatenate(sds)

        ages, F_count, years = d.lengths["age"], d.lengths["F_age"], np.arange(self.shape[0])
        surveyed = d.part_cell[np.unique(d.part_of, return_index=True)[1]]
        of_values = np.concatenate([d.catch_cell // ages, surveyed // ages, d.effort_year])
        self.years = np.concatenate([years.repeat(F_count), years.repeat(ages), of_values, 0 * self._border_sd]).astype(
            int
        )
        self._values = slice(yearly.size, yearly.size + len(of_values))
        steps = np.flatnonzero(np.tile(np.arange(F_count) > 0, len(years)))
        linked = [  # each kind of correlated error, and how far back in the vector its partner is
            (steps, 1),
            (len(years) * F_count + np.flatnonzero(d.follows_last_year), ages),
            (len(years) * F_count + np.flatnonzero(d.follows_last_age), 1),
            (yearly.size + np.flatnonzero(d.follows), 1),
        ]
        self._links = np.hstack([[places, places - back] for places, back in linked])
        self._F_links, self._rho_of = len(steps), d.rho_of[d.follows > 0]
        self._observed, self._weights = np.zeros(len(of_values)), np.ones(len(of_values))
        self._observed[d.seen], self._observed[d.unseen] = d.log_observed_data, np.log(d.detection_limit)
        self._ranges = {name: prior.range for name, prior in priors.items()}
        self._fixed = {
            name: np.full(target.shape(target.spec.prior_dims[name]), prior.median)
            for name, prior in priors.items()
            if name not in self.places
        }

    def point(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.concatenate([x, v], axis=-1)[..., self._among]

    def _parameters(self, names: tuple[str, ...], free: np.ndarray, offset: int) -> Draws:
        found = {name: self._fixed[name] for name in names if name in self._fixed}
        for name in (name for name in names if name in self.places):
            values = free[..., self._among[self.places[name]] - offset]
            found[name] = _natural(values, *self._ranges[name]) if name in self._ranges else values
        return found

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """For each row of states: F's steps, N's errors, the observations' errors, and the border's."""
        d, found = self.d, self._parameters(("log_N", "log_F", *_BORDER), x, 0)
        r = equations.rates(d, found["log_F"], found.get("M_scale"))
        parts = [
            equations.F_errors(found["log_F"], d.first_log_F),
            equations.N_errors(found["log_N"], equations.cohorts_of(d, r, found)),
            equations.expected(d, found["log_N"], r, found.get("log_q")) - self._observed,
            x[:, np.prod(self.shape) :] - self._border_mean,
        ]
        return np.hstack([part.reshape(len(x), -1) for part in parts])

    def spreads(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each error's sd, and the correlations of those that are linked."""
        d, p = self.d, self._parameters(_SPREADS, v, len(self.states))
        N = equations.N_spreads(d, p)
        sds = [
            equations.F_sd(d, p["sigma_F"]).repeat(d.lengths["F_age"]),
            N.sd.ravel(),
            np.append(p["sigma_catch"], p.get("sigma_index", ()))[d.sigma_of] * self._weights,
            self._border_sd,
        ]
        rhos: list[np.ndarray] = [
            np.full(self._F_links, p["rho_F"]),
            N.year_rho[d.follows_last_year > 0],
            N.age_rho[d.follows_last_age > 0],
            p["rho_obs"][self._rho_of] if "rho_obs" in p else np.zeros(0),
        ]
        return np.concatenate(sds), np.concatenate(rhos)

    def linearised(self, draws: np.ndarray, v: np.ndarray) -> Linearised:
        """About the mean of some draws of the states, and through their mean errors."""
        from scipy.special import log_ndtr

        x, errors, d = draws.mean(axis=0), self(draws), self.d
        reach = max(1, -int(d.parent_year[0])) if "R_max" in self.priors else 1
        J, mean = slopes(self, x, self.years, self.shape, reach), errors.mean(axis=0)

        # A zero, or a value with heavy tails, is replaced by the normal error that pulls on the states as it does.
        self._weights[:] = 1
        sd, among = self.spreads(v)[0][self._values], mean[self._values]
        z = errors[:, self._values] / sd
        pull = np.exp(-(z[:, d.unseen] ** 2) / 2 - log_ndtr(-z[:, d.unseen])) / np.sqrt(2 * np.pi)
        precision = np.mean(pull * (pull - z[:, d.unseen]), axis=0).clip(1e-3, 1)
        self._weights[d.unseen], among[d.unseen] = precision**-0.5, sd[d.unseen] * pull.mean(axis=0) / precision
        if "nu" in self.priors:
            nu, seen = self.priors["nu"].median, z[:, d.seen]
            precision = np.mean((nu + 1) * (nu - seen**2) / (nu + seen**2) ** 2, axis=0).clip(
                0.05 + 0.5 * (len(z) == 1)
            )
            pull = np.mean((nu + 1) * seen / (nu + seen**2), axis=0)
            self._weights[d.seen], among[d.seen] = precision**-0.5, sd[d.seen] * pull / precision
        return Linearised(J, mean - J @ x, int(np.prod(self.shape)), self._links)
