"""What a method says of a fit: its quantities, answer, cautions and figures."""

from collections.abc import Callable
from typing import Any

from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.methods.hooks.table import Tables
from bayesfish.sampling.protocols import Layout
from bayesfish.study.priors import Prior

Plot = tuple[str, Callable[[Fit, Any], None]]  # a caption, and what draws it on a matplotlib Figure
_MEASURED_IN = {
    "catch": {"MSY", "K", "Bmsy", "biomass", "true_catch", "N", "N0", "N1", "N2", "N_total", "N_typical", "R"},
    "effort": {"f_opt", "f_half", "effective_effort", "standard_effort", "earlier_effort"},
}
_RATES = {"r", "F", "Fmsy", "F1", "F2", "F_level", "M", "M_typical", "Z", "Z1", "Z2", "Z_age", "X", "k", "shedding"}


class StoryHooks:
    priors: dict[str, Prior]
    units: dict[Any, str]

    def quantities(self) -> dict[str, str]:
        """What summary.csv reports, in order, with meanings. Left empty, it is all that the model holds."""
        return {}

    def headline(self) -> list[str]:
        """The few quantities that answer the question, most important first."""
        return list(self.quantities() or self.priors)[:3]

    def layout(self) -> Layout | None:
        return None

    def answer(self, fit: Fit) -> str:
        """The result in a sentence."""
        return listing(f"{name} is {fit.phrase(name)}" for name in self.headline()) + "."

    def findings(self, fit: Fit) -> list[str]:
        """More that a reader of the result should know."""
        return []

    def cautions(self, fit: Fit) -> list[str]:
        """Reasons, seen in the posterior, to distrust the result."""
        return []

    def estimator(self) -> str:
        """The classical estimator and its interval, by name."""
        return "the classical estimator"

    def unit_of(self, quantity: str) -> str:
        """Empty for a ratio, and where the table gave no units."""
        name = quantity.partition("[")[0]
        if kind := next((kind for kind, names in _MEASURED_IN.items() if name in names), None):
            return self.units.get(kind, "") + " a year" * (name in ("MSY", "R") and kind in self.units)
        return "a year" if name in _RATES else ""

    def shown(self, fit: Fit) -> Tables:
        """Further tables for the page, by heading."""
        return {}

    def exports(self, fit: Fit) -> Tables:
        """Further tables for the result folder, by file stem."""
        return {}

    def figures(self) -> dict[str, Plot]:
        return {}

    def labelled(self, text: str, kind: str = "catch") -> str:
        """An axis label with the units of the catch, effort or index."""
        return f"{text} ({self.units.get(kind, f'units of the {kind}')})"

    def suffix(self, kind: str = "catch") -> str:
        return f" {self.units[kind]}" if kind in self.units else ""
