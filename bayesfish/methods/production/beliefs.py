"""Priors on one index's q or sigma_obs, and a q that indices share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.study.priors import Parameter

STATUS = {"depletion": "biomass over K", "B_Bmsy": "biomass over Bmsy", "F_Fmsy": "F over Fmsy"}
_OWN = re.compile(r"(q|sigma_obs)\[(.+)\]")


def index_of(prior: str) -> str | None:
    """The index that a prior such as q[survey] is for."""
    return found[2] if (found := _OWN.fullmatch(prior)) else None


def check_names(named: Iterable[tuple[str, str]], known: Iterable[str]) -> None:
    """Each pair is a setting, and the index that it names."""
    known = list(known)
    for setting, name in named:
        if name not in known:
            raise InputError(f"{setting}: there is no index {name!r}. {suggestion(name, known)}")


@dataclass(frozen=True)
class OwnPriors:
    """`leaders` gives, for each series, the one whose q it has."""

    series: list[str]
    leaders: np.ndarray
    given: list[str]

    @classmethod
    def of(cls, series: list[str], shared: list[list[str]], priors: Iterable[str]) -> "OwnPriors":
        given, leaders = [name for name in priors if index_of(name) in series], np.arange(len(series))
        names = [name for group in shared for name in group]
        if twice := {name for name in names if names.count(name) > 1}:
            raise InputError(f"options.shared_q names {listing(sorted(twice))} twice. Put each index in one group.")
        for group in shared:
            members = [series.index(name) for name in group if name in series]
            with_prior = [i for i in members if f"q[{series[i]}]" in given]
            if len(with_prior) > 1:
                raise InputError(f"{listing(group)} share one q, which has more than one prior. Keep one.")
            leaders[members] = (with_prior or members)[:1]
        return cls(series, leaders, given)

    @property
    def holds_q(self) -> bool:
        return any(name.startswith("q") for name in self.given) or len(set(self.leaders)) < len(self.series)

    def parameters(self) -> dict[str, Parameter]:
        return {
            name: Parameter(None, f"{name.partition('[')[0]} of this index alone", may_be_zero=name[0] != "q")
            for name in self.given
        }

    def variable(self, name: str) -> str:
        """Its name in the model. An index's own name may hold characters that PyMC and NetCDF refuse."""
        return f"{name.partition('[')[0]}_of_{self.series.index(str(index_of(name)))}" if name in self.given else name

    def applied(self, name: str, values: np.ndarray, truth: dict[str, np.ndarray]) -> np.ndarray:
        """Draws of a vector, as (draw, series), with those from single indices' priors put in."""
        own = [truth.get(f"{name}[{series}]", values[:, i]) for i, series in enumerate(self.series)]
        return np.transpose(own)[:, self.leaders if name == "q" else slice(None)] if own else values
