"""A method's priors and PyMC model, how it is best sampled, and how it is simulated."""

from abc import abstractmethod
from functools import cache, partial
from importlib import import_module
from inspect import signature
from typing import Any, ClassVar, Self

import numpy as np

from bayesfish.methods.hooks.table import TableHooks
from bayesfish.sampling.graph import Graph, Inputs, ModelSpec
from bayesfish.sampling.protocols import Tuning
from bayesfish.sampling.target import Draws
from bayesfish.study.priors import Parameter, Prior, check_units


class _ModelFile:
    def __init__(self, file: str) -> None:
        self.__module__, self.__qualname__ = f"bayesfish.methods.{file}", "define"

    def __call__(self, g: Graph) -> None:
        import_module(self.__module__).define(g)


@cache
def model_in(file: str) -> Any:
    """The `define` of a built-in model's file. That imports PyMC, so it is loaded only when the model is built."""
    return _ModelFile(file)


class ModelHooks(TableHooks):
    unstored_dims: ClassVar[tuple[str, ...]] = ()  # variables along these are sampled, but too many to keep
    alternative_priors: ClassVar[tuple[tuple[str, ...], ...]] = ()  # sets in which one has a prior and the rest follow
    parameter_table: dict[str, Parameter]
    priors: dict[str, Prior]

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """What takes a prior. Defaults are weak, and follow the units of the data."""

    @abstractmethod
    def inputs(self) -> Inputs:
        """The model's dimensions, data and structural choices."""

    @staticmethod
    @abstractmethod
    def define(g: Graph) -> None:
        """The PyMC model, from `g` alone, so that it is compiled once and serves any data."""

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """Further quantities of each draw, with their dims. Written with `arrays_of`, they are in `build()` too."""
        return {}

    def scenarios(self) -> dict[str, dict[str, Any]]:
        """Assumptions besides the priors that a sensitivity analysis should vary, as dotted keys of a study."""
        return {}

    def unbounded(self) -> tuple[str, ...]:
        """Quantities that are rightly infinite in some draws. In any other that is a fault."""
        return ()

    def settled(self) -> Self:
        """This method with any input that must itself be fitted filled in."""
        return self

    def check_priors(self) -> None:
        """Refuse, before any sampling, priors that cannot be meant for these data."""
        for name, parameter in self.parameter_table.items():
            if self.options.check_priors and parameter.in_data_units and name in self.study.priors:
                check_units(name, self.priors[name], parameter)

    def model_spec(self) -> ModelSpec:
        """All that defines the plain PyMC model."""
        dims = {name: self.parameter_table[name].dims for name in self.priors}
        extensions = tuple(
            partial(function, method=self)  # type: ignore[call-arg]
            if callable(function) and "method" in signature(function).parameters
            else function
            for function in self.study.extensions or ()
        )
        return ModelSpec(type(self).define, self.inputs(), self.priors, dims, self.derive, extensions)

    # For speed.

    def for_sampling(self) -> ModelSpec:
        """The model that is sampled: the plain one, or the same density in variables that mix faster."""
        return self.model_spec()

    def tuning(self) -> Tuning:
        """Sampler settings that suit this model better than the usual ones."""
        return Tuning()

    # For calibration.

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        """From draws of the priors to the model's other variables and observations, in NumPy alone.

        A draw that the model rules out is marked with NaN.
        """
        raise NotImplementedError

    def as_observed(self, simulated: Draws) -> Self:
        """This study had one draw of `simulate` been observed: use `with_tables`."""
        raise NotImplementedError

    def settable(self) -> dict[str, tuple[str, ...]]:
        """What a calibration can fix, with its dims: the parameters, and what else `simulate` takes if it is given."""
        return {name: self.parameter_table[name].dims for name in self.priors}

    def for_calibration(self) -> tuple[Self, list[str]]:
        """The nearest study whose priors can all be drawn from, and how it differs."""
        return self, []
