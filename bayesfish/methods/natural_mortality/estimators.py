"""The published relations between M and life history. Linf is in cm, and temperature in degrees Celsius."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Relation:
    authors: str
    needs: tuple[str, ...]
    M: Callable[..., float]


def from_growth(Linf: Any, k: Any) -> Any:
    return 4.118 * k**0.73 * Linf**-0.33


def _pauly(Linf: float, k: float, temperature: float) -> float:
    return 10 ** (-0.0066 - 0.279 * math.log10(Linf) + 0.6543 * math.log10(k) + 0.4634 * math.log10(temperature))


RELATIONS = {
    "hamel-cope": Relation("Hamel and Cope (2022)", ("max_age",), lambda age: 5.40 / age),
    "then-age": Relation("Then and others (2015), from age", ("max_age",), lambda age: 4.899 * age**-0.916),
    "hoenig": Relation("Hoenig (1983)", ("max_age",), lambda age: math.exp(1.44 - 0.982 * math.log(age))),
    "then-growth": Relation("Then and others (2015), from growth", ("Linf", "k"), from_growth),
    "pauly": Relation("Pauly (1980)", ("Linf", "k", "temperature"), _pauly),
}
# The relation that the posterior uses, best first, and the log sd of true M about it. All five were fitted to much
# the same species, and growth adds nothing to age, so only one of them counts as evidence.
SCATTER = {"hamel-cope": 0.31, "then-growth": 0.85}
