"""All that the layers below the methods know of one. methods/hooks/ says what each part does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from bayesfish.sampling.graph import Blueprint
from bayesfish.sampling.target import Draws
from bayesfish.study.priors import Parameter, Prior


@dataclass
class Layout:
    """Where the observations go in the figures and checks of the fit."""

    x: Any
    x_label: str
    y_label: str
    panels: Any = None  # a name for each observation's panel
    logged: bool = False  # the observed variable is the logarithm of what y_label names
    ordered: bool = True  # x is a sequence, so runs of residuals mean something


class Model(Protocol):
    level: float
    low_rank: bool
    low_rank_retries: bool
    unstored_dims: ClassVar[tuple[str, ...]]
    priors: dict[str, Prior]
    parameter_table: dict[str, Parameter]
    replicates: dict[str, Callable[..., Any]]

    def blueprint(self) -> Blueprint: ...
    def for_sampling(self) -> Blueprint: ...
    def unbounded(self) -> tuple[str, ...]: ...
    def first_attempt(self) -> dict[str, float]: ...
    def brief_attempt(self) -> dict[str, float]: ...
    def quantities(self) -> dict[str, str]: ...
    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]: ...
    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws: ...


class Story(Protocol):
    priors: dict[str, Prior]
    parameter_table: dict[str, Parameter]

    def headline(self) -> list[str]: ...
    def layout(self) -> Layout | None: ...
    def answer(self, fit: Any) -> str: ...
    def findings(self, fit: Any) -> list[str]: ...
    def figures(self) -> dict[str, Any]: ...
    def shown(self, fit: Any) -> dict[str, Any]: ...
    def estimator(self) -> str: ...
    def unit_of(self, quantity: str) -> str: ...
