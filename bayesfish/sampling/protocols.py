"""All that the layers below the methods know of one. methods/hooks/ says what each part does."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from bayesfish.sampling.graph import ModelSpec
from bayesfish.sampling.target import Draws, Settings, Target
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
    adds_up: bool = True  # many values at one x are shown by their sum, and otherwise by their mean


@dataclass
class Tuning:
    """How a model is best sampled. `low_rank` adapts to correlations, which pays up to about a hundred parameters."""

    first: dict[str, float] = field(default_factory=dict)  # settings for the first attempt
    brief: dict[str, float] = field(default_factory=dict)  # changes to those, which a scenario tries before them
    low_rank: Literal["always", "in retries", "never"] = "always"
    # One of the model's own, in place of NUTS. It returns None for a model that it does not suit.
    sampler: Callable[[Target, Settings], tuple[np.ndarray, Draws] | None] | None = None


class Model(Protocol):
    level: float
    unstored_dims: ClassVar[tuple[str, ...]]
    priors: dict[str, Prior]
    parameter_table: dict[str, Parameter]

    def model_spec(self) -> ModelSpec: ...
    def for_sampling(self) -> ModelSpec: ...
    def unbounded(self) -> tuple[str, ...]: ...
    def tuning(self) -> Tuning: ...
    def quantities(self) -> dict[str, str]: ...
    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]: ...
    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws: ...


class Reported(Protocol):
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
