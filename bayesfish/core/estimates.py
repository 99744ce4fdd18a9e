"""A classical estimator's answer."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(eq=False, repr=False)
class Classical(Mapping[str, float]):
    """Estimates by quantity, as in `result["N0"]`. One that does not exist is NaN, and a remark says why."""

    estimates: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # that hold for the posterior too
    remarks: list[str] = field(default_factory=list)  # on the classical estimator alone

    def __getitem__(self, quantity: str) -> float:
        return float(self.estimates[quantity])

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __repr__(self) -> str:
        return "\n".join([self.frame().to_string(na_rep=""), *self.warnings, *self.remarks])

    def add(self, name: str, labels: Any, values: Any) -> None:
        """A vector of estimates, named as name[label]."""
        self.estimates |= {f"{name}[{label}]": float(value) for label, value in zip(labels, values, strict=True)}

    def frame(self) -> pd.DataFrame:
        """The estimates and their intervals, as a table."""
        rows = [(value, *self.intervals.get(name, (math.nan, math.nan))) for name, value in self.items()]
        return pd.DataFrame(rows, pd.Index(list(self), name="quantity"), ["estimate", "lower", "upper"], float)
