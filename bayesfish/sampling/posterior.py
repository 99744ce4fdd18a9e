"""A posterior's draws and summary: all that its report and its files are made from."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.estimates import Classical
from bayesfish.core.text import number, suggestion
from bayesfish.sampling.draws import DrawSet
from bayesfish.sampling.protocols import Reported
from bayesfish.sampling.summary import quantiles, stack
from bayesfish.study.file import Study

LITTLE_CONTRACTION = 0.5


class Posterior(ABC):
    def __init__(
        self,
        study: Study,
        tables: dict[str, pd.DataFrame],
        draws: DrawSet,
        summary: pd.DataFrame,
        classical: Classical,
        diagnostics: dict[str, Any],
        meanings: dict[str, str],
    ) -> None:
        self.study, self.tables, self.draws, self._summary = study, tables, draws, summary
        self.classical, self.diagnostics, self.meanings = classical, diagnostics, meanings

    @property
    @abstractmethod
    def method(self) -> Reported: ...

    @property
    def converged(self) -> bool:
        """Whether it passed the convergence checks. If not, use none of its numbers."""
        return bool(self.diagnostics["converged"])

    @property
    def faults(self) -> list[str]:
        """The convergence checks that failed."""
        return list(self.diagnostics["faults"])

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the result."""
        return self.diagnostics["warnings"]  # type: ignore[no-any-return]

    @property
    def title(self) -> str:
        """The study's, marked if its data are simulated."""
        return (self.study.title or self.study.method) + " (simulated data)" * (
            self.study.report.simulated and "simulated" not in self.study.title.lower()
        )

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: a DataTree, or an InferenceData under ArviZ 0.x."""
        import arviz
        import xarray as xr

        groups = self.draws.datasets()
        return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)

    def datatree(self) -> Any:
        """The draws in ArviZ's groups, as an xarray.DataTree."""
        import xarray as xr

        return xr.DataTree.from_dict(self.draws.datasets())

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """A row a quantity. The interval is equal-tailed, 95% unless the study or this call says otherwise."""
        table = self._summary.copy()
        if interval is not None:
            table[["median", "lower", "upper"]] = quantiles(stack(self.draws, list(self.meanings))[1], interval)
        table["classical"] = [self.classical.get(label, math.nan) for label in table.index]
        printed = np.array([ends_of(self.study.published.get(label, math.nan)) for label in table.index])
        table["published"] = printed.mean(axis=1)
        table[["published_lower", "published_upper"]] = np.where(printed[:, :1] < printed[:, 1:], printed, np.nan)
        limits = [self.classical.intervals.get(label, (math.nan, math.nan)) for label in table.index]
        table[["classical_lower", "classical_upper"]] = np.array(limits, float)
        return table

    @cached_property
    def _elements(self) -> dict[str, tuple[str, int]]:
        return {label: (name, i) for name in self.meanings for i, label in enumerate(self.draws.labels(name))}

    def values(self, quantity: str, group: str = "posterior") -> np.ndarray:
        """All draws of a variable, such as "K" or "biomass", or of one element, such as "biomass[1990]"."""
        variables = self.draws.groups.get(group, {})
        if quantity in variables:
            return self.draws.flat(quantity, group)
        if quantity not in self._elements or self._elements[quantity][0] not in variables:
            raise InputError(f"{quantity!r} is not in this fit's {group}. {suggestion(quantity, variables)}")
        name, position = self._elements[quantity]
        values = self.draws.flat(name, group)
        return values.reshape(len(values), -1)[:, position]

    def __contains__(self, quantity: str) -> bool:
        return quantity in self._elements or quantity in self.draws.groups["posterior"]

    def reports(self, label: str) -> bool:
        """Whether the summary has this row."""
        return label in self._elements

    def meaning(self, label: str) -> str:
        """What a row of the summary is, in words."""
        return self.meanings[self._elements[label][0]]

    def band(self, values: np.ndarray) -> np.ndarray:
        """Median, lower and upper over the first axis."""
        rows = np.reshape(values, (len(values), -1)).T
        return quantiles(rows, self.study.report.interval).T.reshape(3, *np.shape(values)[1:])

    def series(self, name: str) -> np.ndarray:
        """Median, lower and upper of each element of a reported variable."""
        return np.asarray(self._summary.loc[self.draws.labels(name)].to_numpy()[:, :3].T)

    def phrase(self, quantity: str, unit: str = "") -> str:
        """A median with its interval, for a sentence."""
        median, lower, upper = map(number, self._summary.loc[quantity].iloc[:3])
        return f"{median}{unit} ({100 * self.study.report.interval:g}% interval {lower} to {upper})"

    def contraction(self, quantity: str) -> float:
        """The share of the prior's variance that the data removed, on the log scale for a positive quantity."""
        try:
            prior, posterior = self.values(quantity, "prior"), self.values(quantity)
        except InputError:
            return math.nan
        if not np.isfinite(posterior).all():
            return math.nan
        if min(prior.min(), posterior.min()) > 0:
            prior, posterior = np.log(prior), np.log(posterior)
        return float(1 - posterior.var() / prior.var()) if len(prior) > 20 and np.ptp(prior) > 0 else math.nan

    def answer(self) -> str:
        """The result in a sentence."""
        if not self.converged:
            return "This fit did not converge, so it gives no answer. Do not use its numbers."
        return self.method.answer(self)


def ends_of(estimate: Any) -> tuple[float, float]:
    """The lower and upper end of a number or a range."""
    values = np.atleast_1d(np.asarray(estimate, float))
    return float(values.min()), float(values.max())
