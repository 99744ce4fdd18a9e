"""A model's data, switches and priors as typed fields, so that its file reads like its equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from inspect import get_annotations
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from bayesfish.sampling.graph import Graph

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor


class _Fields:
    """Each name that a subclass annotates is looked up when it is used, so a model holds only what it needs."""

    def __init_subclass__(cls) -> None:
        for name in get_annotations(cls):
            setattr(cls, name, property(itemgetter(name)))


class Data(_Fields):
    """The `data` and `flags` of a method's `Inputs`: pm.Data inside a model, and NumPy arrays outside."""

    def __init__(self, arrays: Any, flags: Mapping[str, Any], lengths: Mapping[str, Any]) -> None:
        self._arrays, self._flags, self.lengths = arrays, flags, lengths

    def __getitem__(self, name: str) -> Any:
        return self._flags[name] if name in self._flags else self._arrays[name]


@dataclass(frozen=True)
class Unknown:
    """A parameter. It is true if it has a prior in this model, and calling it gives its PyMC variable."""

    g: Graph
    name: str

    def __bool__(self) -> bool:
        return self.g.has(self.name)

    def __call__(self) -> "Tensor":
        return self.g.model[self.name] if self.is_made else self.g.prior(self.name)

    @property
    def is_made(self) -> bool:
        """Whether the model has this variable yet, from its own prior or from others."""
        return self.name in self.g.model.named_vars

    @property
    def is_fixed(self) -> bool:
        return bool(self) and self.g.is_fixed(self.name)

    def on(self, value: "Tensor") -> "Tensor":
        """Put its prior on an expression of other variables. The caller adds the Jacobian."""
        return self.g.prior_on(self.name, value)

    def through(self, variable: str, factor: "Tensor | float") -> "Tensor":
        """The PyMC variable `variable`, whose product with `factor` is this parameter."""
        return self.g.prior_through(self.name, variable, factor)


class Priors(_Fields):
    def __init__(self, g: Graph) -> None:
        self._g, self.names = g, list(g.spec.priors)

    def __getitem__(self, name: str) -> Unknown:
        return Unknown(self._g, name)


def with_fields(model: Callable[[Any, Any], None]) -> Callable[[Graph], None]:
    """A method's `define`, from a function whose two arguments are annotated with its Data and its Priors."""
    data, priors, *_ = get_annotations(model).values()

    @wraps(model)
    def define(g: Graph) -> None:
        model(data(g, g.flags, g.model.dim_lengths), priors(g))

    return define
