"""What a method says of a fit: its quantities, answer, cautions and figures."""

from collections.abc import Callable
from typing import Any, ClassVar

from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.methods.hooks.table import Tables
from bayesfish.sampling.protocols import Layout
from bayesfish.study.priors import Prior

Plot = tuple[str, Callable[[Fit, Any], None]]  # a caption, and what draws it on a matplotlib Figure


class ReportHooks:
    # The quantities that are in the units of the catch, of the effort and of length, and those that are a year.
    catch_units: ClassVar[tuple[str, ...]] = ()
    effort_units: ClassVar[tuple[str, ...]] = ()
    length_units: ClassVar[tuple[str, ...]] = ()
    rates: ClassVar[tuple[str, ...]] = ()
    priors: dict[str, Prior]
    units: dict[Any, str]
    tables: Tables

    def quantities(self) -> dict[str, str]:
        """What summary.csv reports, in order, with meanings. Left empty, it is all that the model holds."""
        return {}

    def headline(self) -> list[str]:
        """The few quantities that answer the question, most important first."""
        return list(self.quantities() or self.priors)[:3]

    def layout(self) -> Layout | None:
        """Where the observations go in the figures of the fit; None if they form no series."""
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
        kinds = {"catch": self.catch_units, "effort": self.effort_units, "length": self.length_units}
        kind = next((kind for kind, names in kinds.items() if name in names), None)
        if kind and kind not in self.units:
            return ""
        return f"{self.units.get(kind, '')}{' a year' * (name in self.rates)}".strip()

    def shown(self, fit: Fit) -> Tables:
        """Further tables for the page, by heading."""
        return {}

    def exports(self, fit: Fit) -> Tables:
        """Further tables for the result folder, by file stem."""
        return {}

    def drawn_tables(self) -> Tables:
        """What the figure of the data shows."""
        return self.tables

    def figures(self) -> dict[str, Plot]:
        """The method's own figures by name, the main one first."""
        return {}

    def labelled(self, text: str, kind: str = "catch") -> str:
        """An axis label with the units of the catch, effort or index."""
        unit = self.units.get(kind) or f"units of the {kind}" * (not text.casefold().startswith(kind))
        return f"{text} ({unit})" if unit else text

    def suffix(self, kind: str = "catch") -> str:
        """The units of the catch, effort or index, to follow a number."""
        return f" {self.units[kind]}" if kind in self.units else ""
