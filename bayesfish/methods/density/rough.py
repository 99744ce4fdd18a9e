"""A quick penalised fit, which sets the sampler's coordinates and starting point. It does not affect the posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.methods.density.honma import Design
from bayesfish.methods.density.terms import Terms, pairs

_ROUNDS = 25


@dataclass
class _Effect:
    """One term's values. `seen` is what the data alone say of each, with a precision of `information`."""

    group: np.ndarray
    variance: float

    def __post_init__(self) -> None:
        zeros: np.ndarray = np.zeros(self.group.max() + 1)
        self.values, self.seen, self.information = zeros, zeros, zeros
        self._guess = self.variance

    def update(self, residual: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Refit this term with the others held, and return the new residuals."""
        residual = residual + self.values[self.group]
        self.information = np.bincount(self.group, weight)
        self.seen = np.bincount(self.group, weight * residual) / np.maximum(self.information, 1e-12)
        self.values = self.trust * self.seen
        return np.asarray(residual - self.values[self.group])

    @property
    def trust(self) -> np.ndarray:
        """The share of each value that comes from its own data."""
        ratio = np.multiply(self.variance, self.information)
        return np.asarray(ratio / (1 + ratio))

    def update_variance(self, taken: float) -> None:
        """`taken` is the number of its degrees of freedom that the terms above it use up."""
        freedom = self.trust.sum() * max(1 - taken / max(int(np.count_nonzero(self.information)), 1), 0)
        self.variance = float((self.values @ self.values + 2 * self._guess) / (freedom + 2))


def _working(catch: np.ndarray, mean: np.ndarray, spread: float, counts: bool) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood as a parabola in log mean: the step to its top, and its curvature."""
    if counts:
        scale = 1 + spread * mean
        score, weight = (catch - mean) / scale, mean * (1 + spread * catch) / scale**2
    else:
        scale = spread * np.sqrt(catch.mean() * mean)
        score, weight = (catch - mean) / scale, (catch + mean) / (2 * scale)
    return score / weight, weight


def rough_fit(
    design: Design, terms: Terms, factors: list[np.ndarray], counts: bool, sds: dict[str, float]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's data for its coordinates, and its starts. `sds` has a first guess for each spread in the model."""
    catch, effort, years, squares = design.catch, design.effort, len(design.years), len(design.squares)
    rate, quarters = catch.sum() / effort.sum(), len(design.quarters)
    fixed = {"year": design.year, "quarter": terms.quarter} | {f"factor{i}": f for i, f in enumerate(factors)}
    effects = {name: _Effect(group, 9.0) for name, group in fixed.items()}
    pooled = {  # the spread's name, the groups, and the freedom that the terms above take
        "square": ("sigma_square", terms.square, 1),
        "square_quarter": ("sigma_square_quarter", design.place, squares + quarters - 1),
        "year_quarter": ("sigma_year_quarter", terms.year_quarter, years + quarters - 1),
        "year_square": ("sigma_year_square", terms.year_square, years + squares - 1),
    }
    pooled = {name: term for name, term in pooled.items() if term[0] in sds}
    effects |= {name: _Effect(group, sds[sd] ** 2) for name, (sd, group, _) in pooled.items()}
    last = effects.get("year_square")

    spread, logs = sds["sigma"] ** 2, np.log((catch / (rate * effort) + 0.5) / 1.5)
    for turn in range(_ROUNDS):
        step, weight = _working(catch, rate * effort * np.exp(logs), spread, counts)
        working = logs + step
        # To the other terms, the year-by-square effects are more noise.
        marginal_weight = 1 / (1 / weight + last.variance * np.bincount(last.group)[last.group]) if last else weight
        residual = working - sum(e.values[e.group] for e in effects.values() if e is not last)
        for effect in effects.values():
            if effect is last:
                residual = effect.update(residual - effect.values[effect.group], weight)
            else:
                residual = effect.update(residual, marginal_weight)
        logs = logs + np.clip(working - residual - logs, -1, 1)
        if turn > 2:
            for name, term in pooled.items():
                effects[name].update_variance(term[2])
            freedom = max(len(catch) - sum(e.trust.sum() for e in effects.values()), 0.3 * len(catch))
            excess = (weight @ residual**2 + 2) / (freedom + 2)
            spread = float(np.clip(spread * excess, sds["sigma"] ** 2 / 1e4, 25))

    level = np.log(rate) + sum(effects[name].values.mean() for name in fixed)
    data = _coordinates(design, effects, level, np.log(rate) + working, weight)
    share = marginal_weight / effects["year"].information[design.year]
    data["obs_year_share"] = ("obs", share)
    for i, codes in enumerate(factors):  # the year effects take up all but the differences within a year
        within = pairs(design.year, codes)
        data[f"factor{i}_information"] = np.median(
            np.bincount(codes, marginal_weight * (1 - np.bincount(within, share)[within]))
        )
    start: dict[str, Any] = {
        "level": np.exp(level + effects["square"].values.mean()),
        "sigma": np.sqrt(spread),
        **{term[0]: np.sqrt(effects[name].variance) for name, term in pooled.items()},
    }
    lasting = sum(e.values[e.group] for name, e in effects.items() if not name.startswith("year"))
    for name in fixed:
        values = effects[name].values + (np.bincount(design.year, share * lasting) if name == "year" else 0)
        units = np.sqrt(sds.get(f"sigma_{name}", 1.0) ** -2 + data[f"{name}_information"])
        start[f"{name}_raw"] = units * (values - values.mean())
    return data, start


def _coordinates(
    design: Design, effects: dict[str, _Effect], level: float, working: np.ndarray, weight: np.ndarray
) -> dict[str, Any]:
    """What the data alone say of each effect. `working` is that for each cell's log rate."""
    data: dict[str, Any] = {f"{name}_information": np.median(e.information) for name, e in effects.items()}
    square = effects["square"]
    seen = {"square": (level + square.seen, square.information)}
    if place := effects.get("square_quarter"):
        quarter = (effects["quarter"].values - effects["quarter"].values.mean())[design.place_quarter]
        logs = level + square.values[design.place_square] + place.seen
        seen["square_quarter"] = (logs + quarter, place.information)
        # Squares and quarters are seen only through their places.
        known = 1 / (1 / place.information + place.variance)
        total = np.bincount(design.place_square, known)
        seen["square"] = (np.bincount(design.place_square, known * logs) / total, total)
        data["quarter_information"] = known.sum() / len(design.quarters)
    if last := effects.get("year_square"):
        share = weight / last.information[last.group]
        seen["year_square"] = (np.bincount(last.group, share * working), last.information)
        data["obs_year_square_share"] = ("obs", share)
    for name, (values, information) in seen.items():
        data |= {f"{name}_seen": (name, values), f"{name}_information": (name, information)}
    return data
