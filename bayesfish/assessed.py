"""A stock through time: all that retrospectives, projections, advice and `assess` know of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.fit import Fit

Rule = tuple[str, float]  # a "catch", an "F", or F as a multiple of Fmsy ("F_Fmsy") or of the last year's ("F_now")
Year = tuple[np.ndarray, np.ndarray, np.ndarray]  # biomass at its start, the catch taken, and F
Check = tuple[bool | None, str]  # an item of the checklist: whether it passes (None if it was not run), and its figure


class Unavailable(InputError):
    """This fit cannot give a forecast or residuals. The analysis goes on without them, and gives the reason."""


class Hindcast(NamedTuple):
    """An index value that a peel had not seen. `expected` and `error` are draws, on the log scale."""

    series: str
    year: int
    observed: float
    last_seen: float
    expected: np.ndarray
    error: np.ndarray


class Outlook(NamedTuple):
    """What a control rule sees at the start of the advice year. The rates are medians, and the rest are draws."""

    Fmsy: float
    F_now: float
    biomass: np.ndarray
    trigger: np.ndarray
    limit: np.ndarray
    after: Callable[[Rule], np.ndarray]  # the biomass after a year under a rule


@dataclass(frozen=True, kw_only=True)
class Projector(ABC):
    """A stock at the start of the first year after its catches. Every field has one row for each posterior draw.

    A subclass is a frozen dataclass that adds its own state and parameters, and writes `year`.
    """

    percentile: ClassVar[float] = 35  # the advice is this percentile of the catch that the control rule takes
    biomass: np.ndarray  # zero once the stock has collapsed
    K: np.ndarray  # unfished biomass
    Bmsy: np.ndarray
    Fmsy: np.ndarray
    F_now: np.ndarray  # in the last year with a catch

    @abstractmethod
    def year(self, rule: Rule, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, Self]:
        """The catch taken, F, and the stock a year on. `shocks` has a standard normal value for each draw."""

    @property
    def has_process_error(self) -> bool:
        """Whether `year` uses its shocks."""
        return True

    @property
    def MSY(self) -> np.ndarray:
        """The catch at Fmsy and Bmsy."""
        return np.asarray(self.Bmsy * self.Fmsy)

    def thresholds(self) -> tuple[np.ndarray, np.ndarray]:
        """The biomass of the control rule's trigger, and of its limit."""
        return 0.5 * self.Bmsy, 0.3 * self.Bmsy

    @staticmethod
    def control_rule(outlook: Outlook) -> Rule:
        """ICES's for surplus production, as SPiCT has it: the present F, scaled by the medians to reach the target."""
        status, safety = (float(np.median(over(outlook.biomass, mark))) for mark in (outlook.trigger, outlook.limit))
        F = outlook.Fmsy * min(status, 1) * (safety >= 1)
        return ("F_now", F / outlook.F_now) if outlook.F_now > 0 else ("F", F)

    def rate(self, rule: Rule) -> np.ndarray:
        """The F of a rule that is not a catch."""
        return np.asarray(rule[1] * {"F": np.ones(len(self.K)), "F_Fmsy": self.Fmsy, "F_now": self.F_now}[rule[0]])

    def picked(self, draws: np.ndarray) -> Self:
        """Some of the draws."""
        return replace(self, **{field.name: getattr(self, field.name)[draws] for field in fields(self)})

    def years(self, rules: Sequence[Rule], shocks: np.ndarray) -> Iterator[Year]:
        """Each year under its own rule. `shocks` are (year, draw)."""
        stock = self
        for rule, shock in zip(rules, shocks, strict=False):
            B = stock.biomass
            taken, F, stock = stock.year(rule, shock)
            yield B, taken, F


class Assessed(ABC):
    """A method that inherits this as well goes through `retro`, `project`, `advise` and `assess`.

    It sets `years` and `catch`, reports each name in `status` for every year, and writes `projector`.
    """

    status: tuple[str, str] = ("B_Bmsy", "F_Fmsy")  # its measures of stock size and of fishing pressure
    absolute: tuple[str, str] = ("biomass", "F")  # the same, in the catch's units and a year, where it reports them
    is_surplus_production = True  # so that all of SPiCT's checklist applies
    years: np.ndarray  # with a catch
    catch: np.ndarray  # in each of them, in the units of the advice
    tables: dict[str, pd.DataFrame]
    with_tables: Any

    @abstractmethod
    def projector(self, fit: Fit, rng: np.random.Generator, process_error: bool) -> Projector:
        """The fitted stock, ready for the years ahead."""

    def peeled(self, years: int) -> Self:
        """The same study without its last years. The priors stay as they were, so that only the data change."""
        last = self.years[-1] - years
        return self.with_tables({key: rows[rows["year"] <= last] for key, rows in self.tables.items()})  # type: ignore[no-any-return]

    def _leads(self, index: pd.DataFrame) -> pd.Series:
        """For each row, the years by which its series runs past the last catch."""
        return (index.groupby("series")["year"].transform("max") - self.years[-1]).clip(lower=0)

    def last_catch(self, fit: Fit) -> float:
        """That of the last year."""
        return float(self.catch[-1])

    def first_advice_year(self) -> int:
        """The first that starts after every observation."""
        return int(self.years[-1]) + 1

    def index_values(self) -> pd.DataFrame:
        """`series, year, index`, for the observations that hindcasts predict."""
        return pd.DataFrame(columns=["series", "year", "index"])

    def hindcasts(self, peel: Fit) -> Iterator[Hindcast]:
        """A peel's predictions of each series' next value. It may raise `Unavailable`."""
        return iter(())

    def residuals(self, fit: Fit) -> pd.DataFrame:
        """`series, time, residual`: independent standard normals if the model holds. It may raise `Unavailable`."""
        raise Unavailable("this model gives no residuals")

    def process_residuals(self, fit: Fit) -> pd.DataFrame | None:
        """As `residuals`, of the process errors. None for a model that has none."""
        return None

    def checklist(self, fit: Fit) -> dict[str, Check]:
        """This model's own items, each named by what passes it."""
        return {}

    def standard_graph_facts(self, fit: Fit) -> dict[str, Any]:
        """Fields of ICES's Standard Graphs, where they are not those of a status relative to MSY."""
        return {}

    def without_ages(self) -> Any:
        """A production model of the same catches and surveys, for `assess` to show beside this one."""
        return None


def as_assessed(method: Any, what: str) -> Any:
    """`what` is the analysis that needs it."""
    if not isinstance(method, Assessed):
        raise InputError(
            f"{what} needs a stock followed through time, and this is {method.name}. Use production or catch-at-age."
        )
    return method


def last_status(stock: Assessed) -> list[str]:
    """The rows of summary.csv that hold its status in the last year."""
    return [f"{name}[{stock.years[-1]}]" for name in stock.status]


def plainly(label: str) -> str:
    """B/Bmsy for B_Bmsy[1990]."""
    return label.partition("[")[0].replace("_", "/")


def over(F: Any, Fmsy: Any) -> np.ndarray:
    """F/Fmsy, or any such ratio. Zero gives zero, even where Fmsy is zero too."""
    return np.asarray(F / np.where(F > 0, Fmsy, 1.0))


class Pool:
    """Several fits' stocks, each with its own dynamics, as one set of draws."""

    def __init__(self, stocks: Sequence[Projector]) -> None:
        self.stocks, self.control_rule, self.percentile = stocks, stocks[0].control_rule, stocks[0].percentile
        self.K, self.Bmsy, self.Fmsy, self.MSY, self.F_now = (
            np.concatenate([getattr(stock, name) for stock in stocks]) for name in ("K", "Bmsy", "Fmsy", "MSY", "F_now")
        )
        self.trigger, self.limit = np.hstack([stock.thresholds() for stock in stocks])

    def years(self, rules: Sequence[Rule], shocks: np.ndarray) -> Iterator[Year]:
        shares = np.split(shocks, np.cumsum([len(stock.K) for stock in self.stocks])[:-1], axis=1)
        paths = (stock.years(rules, share) for stock, share in zip(self.stocks, shares, strict=True))
        for parts in zip(*paths, strict=True):
            B, taken, F = map(np.concatenate, zip(*parts, strict=True))
            yield B, taken, F
