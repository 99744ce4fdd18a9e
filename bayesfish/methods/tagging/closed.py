"""Mark-recapture in a closed population of N. Each period's recaptures are hypergeometric."""

from typing import Any, Self

import numpy as np

from bayesfish.core.text import number, plural
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Plot, Tables
from bayesfish.methods.classical import Classical, at_least
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.tagging.method import Tagging
from bayesfish.methods.tagging.samples import holds_samples, read_samples
from bayesfish.report import charts
from bayesfish.sampling import replicates
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.study.families import POSITIVE
from bayesfish.study.priors import Parameter, read_prior
from bayesfish.tables import Table

NO_RECAPTURES = (
    "No marked fish was recaptured, so the data set only a lower limit on N, and there is no classical estimate. "
    "The posterior's median and upper limit are the prior's."
)


def is_closed(options: Any, table: Table) -> bool:
    is_unsaid = "form" not in options.model_fields_set
    return bool(options.form == "closed" or (is_unsaid and holds_samples(table)))


class Closed(Tagging):
    """`marked`, `caught` and `seen` are of the periods in which marked fish were at large."""

    define = model_in("tagging.closed_model")

    def read(self, tables: dict[str, Table]) -> Tables:
        self.options.form = "closed"
        return {"file": read_samples(tables["file"])}

    def prepare(self) -> None:
        table = self.tables["file"].reset_index(drop=True)
        table["marked"] = (table["released"] - table["recaptured"]).cumsum().shift(fill_value=0)
        self.least = float((table["marked"] + table["catch"] - table["recaptured"]).max())
        used = table[(table["marked"] > 0) & (table["catch"] > 0)]
        self.periods, self.marked, self.caught, self.seen = (
            used[["period", "marked", "catch", "recaptured"]].to_numpy(float).T
        )

    def parameters(self) -> dict[str, Parameter]:
        """Recaptures are nearly Poisson with a mean in proportion to 1/N, so this is Jeffreys's prior."""
        usual = {"dist": "Pareto", "alpha": 0.5, "m": self.least}
        meaning = "the population, which includes every fish seen"
        return {"N": Parameter(usual, meaning, (self.least, np.inf), in_data_units=True)}

    def check_priors(self) -> None:
        super(Tagging, self).check_priors()

    def classical(self) -> Classical:
        from scipy.special import betaincinv, gammaincinv

        seen, ends = self.seen.sum(), np.array([0.5 + self.level / 2, 0.5 - self.level / 2])
        if len(self.seen) == 1:
            N = (self.marked[0] + 1) * (self.caught[0] + 1) / (seen + 1) - 1
            limits = self.marked[0] / np.nan_to_num(
                betaincinv([seen + 1, seen], self.caught[0] - [seen, seen - 1], ends), nan=1
            )
        else:
            N = self.marked @ self.caught / max(seen, 1)
            limits = self.marked @ self.caught / gammaincinv([seen + 1, seen], ends)
        if not seen:
            return Classical({"N": np.nan}, {"N": at_least(self.least, limits[0], np.inf)}, warnings=[NO_RECAPTURES])
        return Classical({"N": max(N, self.least)}, {"N": at_least(self.least, *limits)})

    def estimator(self) -> str:
        if len(self.seen) == 1:
            return "Chapman's form of Petersen's estimate, with the exact binomial interval"
        return "Schnabel's estimate, with the exact Poisson interval"

    def inputs(self) -> Inputs:
        data = {"marked": self.marked, "caught": self.caught, "seen": self.seen}
        return Inputs({"obs": self.periods.astype(int)}, {name: ("obs", values) for name, values in data.items()})

    def for_sampling(self) -> ModelSpec:
        return self.model_spec()

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        return {}

    def settable(self) -> dict[str, tuple[str, ...]]:
        return {"N": ()}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        """The catches are as they were, and every fish that was not put back is one of the unmarked."""
        table, N = self.tables["file"], truth["N"]
        marked, seen = np.zeros(len(N)), np.zeros((len(N), len(table)))
        for t, (caught, released) in enumerate(table[["catch", "released"]].to_numpy(float)):
            seen[:, t] = replicates.draw_hypergeometric(rng, np.maximum(N, caught), marked, caught)
            marked += np.maximum(released - seen[:, t], 0)
        seen[table["catch"].max() > N] = np.nan
        return {"recaptured": seen[:, self.periods.astype(int) - 1]}

    def as_observed(self, simulated: Draws) -> Self:
        table = self.tables["file"].reset_index(drop=True)
        table.loc[self.periods - 1, "recaptured"] = simulated["recaptured"]
        return self.with_tables({"file": table.assign(released=table[["released", "recaptured"]].max(axis=1))})

    def for_calibration(self) -> tuple[Self, list[str]]:
        """The cut at the fish seen comes from the data, so simulated stocks are drawn without it."""
        uncut = self.varied({})
        uncut.priors = self.priors | {"N": read_prior(self.priors["N"].spec, POSITIVE)}
        return uncut, []

    def quantities(self) -> dict[str, str]:
        return {"N": "the population"}

    def headline(self) -> list[str]:
        return ["N"]

    def layout(self) -> Layout | None:  # type: ignore[override]
        return Layout(self.periods, "Period", "Marked fish recaptured") if len(self.seen) > 2 else None

    def answer(self, fit: Fit) -> str:
        if not self.seen.any():
            _, lower, upper = map(number, fit.series("N")[:, 0])
            return (
                f"With no recaptures, the population is at least {lower}{self.suffix()}, the lower limit of its "
                f"{100 * self.level:g}% interval. The data set no upper limit: {upper} is the prior's."
            )
        return f"The population is {fit.phrase('N', self.suffix())}, from {plural(int(self.seen.sum()), 'recapture')}."

    def findings(self, fit: Fit) -> list[str]:
        return [
            "This takes every fish as equally likely to be caught. If some are more so, N is too low; if marks "
            "are lost, too high."
        ]

    def cautions(self, fit: Fit) -> list[str]:
        is_few = bool(0 < self.seen.sum() < 4)
        return ["With under four recaptures, the upper limit on N depends on its prior."] * is_few

    def exports(self, fit: Fit) -> Tables:
        return {}

    def figures(self) -> dict[str, Plot]:
        caption = "The marked share of each catch. In a closed population it rises along a line, to 1 at N."
        return {"marked": (caption, self._draw)}

    def _draw(self, fit: Fit, figure: Any) -> None:
        (axes,), marked = charts.panels(figure, 1), np.array([0, 1.1 * self.marked.max()])
        charts.band(axes, marked, fit.band(marked / fit.values("N")[:, None]), "Posterior")
        if self.seen.any():
            axes.plot(marked, marked / fit.classical["N"], "--", color=charts.ORANGE, label="Classical")
        charts.points(axes, self.marked, self.seen / self.caught, "Observed")
        charts.label(axes, "Marked fish at large", "Marked share of the catch", from_zero=True)
        charts.legend(axes)
