"""What a model is built from, kept apart from its structure so that one compile serves every data set."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import suggestion
from bayesfish.study.correlations import correlated
from bayesfish.study.priors import Prior


@dataclass
class Inputs:
    """`data` are numbers, which may change without a new compile. `flags` choose the model's structure.

    A data entry is a number, or a pair of dimension names and an array.
    """

    coords: dict[str, Any] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    flags: dict[str, str | int | bool] = field(default_factory=dict)
    start: dict[str, Any] = field(default_factory=dict)  # where chains start, if not at the prior's median


@dataclass
class ModelSpec:
    """Everything that defines one PyMC model. Making one does not import PyMC."""

    define: Callable[["Graph"], None]
    inputs: Inputs
    priors: dict[str, Prior]
    prior_dims: dict[str, tuple[str, ...]]
    derive: Callable[[dict[str, Any]], dict[str, Any]] | None = None  # further quantities, for a user to see
    extensions: tuple[Any, ...] = ()

    @cached_property
    def data(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """Every number that enters the model, the priors' arguments included, with its dimensions."""
        entries = dict(self.inputs.data)
        for name, prior in self.priors.items():
            entries |= {f"{name}_prior_{key}": float(value) for key, value in prior.arguments.items()}
            if not prior.is_fixed:
                entries[f"{name}_prior_low"], entries[f"{name}_prior_high"] = map(float, prior.range)
                entries[f"{name}_prior_median"] = prior.median
        if self.correlated:
            excess = np.linalg.inv(correlated(self.priors)[1]) - np.eye(len(self.correlated))
            entries["prior_precision_excess"] = (("", ""), excess)
        for name, start in self.starts.items():
            entries[f"{name}_start"] = (("",) * np.ndim(start), np.asarray(start, float))
        data = {}
        for name, entry in entries.items():
            dims, values = entry if isinstance(entry, tuple) else ((), float(entry))
            array = np.asarray(values)
            array = array.astype("int32" if array.dtype.kind in "iu" else "float64", order="C")
            data[name] = ((dims,) if isinstance(dims, str) else tuple(dims), array)
        return data

    @cached_property
    def correlated(self) -> list[str]:
        return correlated(self.priors)[0]

    @cached_property
    def starts(self) -> dict[str, Any]:
        starts = {name: prior.median for name, prior in self.priors.items() if not prior.is_fixed}
        for name, start in self.inputs.start.items():
            if name not in self.priors:
                starts[name] = start
            elif name in starts:
                starts[name] = np.clip(start, self.priors[name].quantile(0.001), self.priors[name].quantile(0.999))
        return starts

    @property
    def is_ours(self) -> bool:
        return self.define.__module__.startswith("bayesfish.")

    @property
    def is_built_in(self) -> bool:
        """Whether bayesfish's own code is all that shapes the model."""
        return self.is_ours and not self.extensions

    def structure(self) -> Any:
        """All that `define` can see apart from numbers and lengths."""
        return [
            f"{self.define.__module__}.{self.define.__qualname__}",
            sorted(self.inputs.flags.items()),
            sorted(self.inputs.coords),
            sorted((name, dims, array.dtype.name) for name, (dims, array) in self.data.items()),
            sorted((name, prior.family, _cuts(prior)) for name, prior in self.priors.items()),
            sorted(self.prior_dims.items()),
            self.correlated,
        ]

    def build(self, with_derived: bool = False) -> "Graph":
        import pymc as pm

        graph = Graph(self, pm.Model(coords=self.inputs.coords, model=None))
        with graph.model:
            self.define(graph)
            if self.correlated:
                pm.Potential("prior_correlation", graph.log_correlation())
            if self.derive and (with_derived or self.extensions):
                graph.report_derived(self.derive)
        for function in self.extensions:
            graph.extend(function)
        return graph


def _cuts(prior: Prior) -> tuple[bool, bool] | None:
    """Which ends are finite, where the prior is cut shorter than its family."""
    if prior.is_fixed or prior.range == prior.support:
        return None
    return math.isfinite(prior.range[0]), math.isfinite(prior.range[1])


class Graph:
    """A method's view of its model while it defines it: `g["catch"]` is data, `g.prior("K")` a variable."""

    def __init__(self, spec: ModelSpec, model: Any) -> None:
        self.spec = spec
        self.model = model
        self.flags = spec.inputs.flags
        self.stated: list[str] = []  # the parameters that have been given their priors
        self.derived: list[str] = []
        self.added: list[str] = []  # by extensions
        self.is_rewired = False  # whether one changed more than the data

    def __getitem__(self, name: str) -> Any:
        import pymc as pm

        if name not in self.model.named_vars:
            dims, values = self.spec.data[name]
            pm.Data(name, values, dims=dims if all(dims) and dims else None, model=self.model)
        return self.model[name]

    def has(self, name: str) -> bool:
        """Whether a parameter has a prior in this model."""
        return name in self.spec.priors

    def is_fixed(self, name: str) -> bool:
        """Whether a parameter's prior is one known value."""
        return self.spec.priors[name].is_fixed

    def prior(self, name: str) -> Any:
        """The PyMC variable for a parameter."""
        import pymc as pm
        import pytensor.tensor as pt

        prior, dims = self.spec.priors[name], self.spec.prior_dims[name]
        if prior.family is None:
            shape = [self.model.dim_lengths[dim] for dim in dims]
            return self.report(name, pt.full(shape, self[f"{name}_prior_value"]), *dims)
        if _cuts(prior) or prior.family == "LogStudentT":
            variable = self._custom(name, name)
        else:
            # PyMC 6 gives LogitNormal no transform, and the sampler would meet its ends as walls.
            free = {"default_transform": pm.distributions.transforms.logodds} if prior.family == "LogitNormal" else {}
            variable = getattr(pm, prior.family)(name, **self._arguments(name), **free, dims=dims or None)
        self.stated.append(name)
        return variable

    def prior_through(self, name: str, variable: str, factor: Any) -> Any:
        """The PyMC variable `variable`, whose product with `factor` is the parameter `name` and has its prior."""
        if self.is_fixed(name):
            return self.report(variable, self.prior(name) / factor, *self.spec.prior_dims[name])
        self.stated.append(name)
        self.report(name, self._custom(name, variable, factor) * factor, *self.spec.prior_dims[name])
        return self.model[variable]

    def _custom(self, name: str, variable: str, factor: Any = 1.0) -> Any:
        """A prior that PyMC lacks. A cut one leaves out its normalising constant, which is costly and has no effect."""
        import pymc as pm
        import pytensor.tensor as pt
        from pymc.distributions.transforms import Interval

        prior = self.spec.priors[name]
        keys, finite = list(prior.arguments), list(map(math.isfinite, prior.range))

        def logp(value: Any, factor: Any, low: Any, high: Any, _median: Any, *arguments: Any) -> Any:
            density = _log_density(prior, dict(zip(keys, arguments, strict=True)), value := value * factor)
            return pt.switch((value >= low) & (value <= high), density + pt.log(factor), -np.inf)

        def random(factor: Any, low: Any, high: Any, _median: Any, *arguments: Any, rng: Any, size: Any) -> np.ndarray:
            values = [np.asarray(value).item() for value in (low, high, *arguments)]
            now = Prior(None, prior.family, dict(zip(keys, values[2:], strict=True)), (values[0], values[1]))
            return now.draw(rng, np.shape(factor) if size is None else tuple(size)) / factor

        def ends(_rng: Any, _size: Any, factor: Any, *inputs: Any) -> tuple[Any, ...]:
            return tuple(end / factor if is_finite else None for end, is_finite in zip(inputs, finite, strict=False))

        return pm.CustomDist(
            variable,
            factor,
            *(self[f"{name}_prior_{key}"] for key in ("low", "high", "median", *keys)),
            logp=logp,
            random=random,
            support_point=lambda rv, _size, factor, _low, _high, median, *_: pt.full(rv.shape, median / factor),
            default_transform=Interval(bounds_fn=ends),
            dims=self.spec.prior_dims[name] or None,
            class_name=f"Cut{prior.family}",
        )

    def prior_on(self, name: str, value: Any) -> Any:
        """Put a parameter's prior on an expression of other variables. The caller adds the Jacobian."""
        import pymc as pm
        import pytensor.tensor as pt

        self.stated.append(name)
        inside = pt.all((value > self[f"{name}_prior_low"]) & (value < self[f"{name}_prior_high"]))
        pm.Potential(f"{name}_prior", self._log_density(name, value).sum() + pt.switch(inside, 0.0, -np.inf))
        return self.report(name, value, *self.spec.prior_dims[name])

    def report(self, name: str, value: Any, *dims: str) -> Any:
        """Keep a derived value in the posterior."""
        import pymc as pm

        return pm.Deterministic(name, value, dims=dims or None)

    def report_derived(self, derive: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
        """Add a method's further quantities, by handing it the model's variables as a single draw."""
        variables = {var.name: var[None] for var in self.model.free_RVs + self.model.deterministics}
        try:
            derived = derive(variables)
        except (TypeError, ValueError, AttributeError, NotImplementedError):  # written for NumPy alone
            return
        for name, (dims, values) in derived.items():
            if name not in self.model.named_vars and hasattr(values, "owner"):
                self.report(name, values[0], *dims)
                self.derived.append(name)

    def extend(self, function: Callable[[Any], Any] | str) -> None:
        """Run a user's function inside the model: see `Method.extend`."""
        import pymc as pm

        if isinstance(function, str):
            raise InputError(
                f"This study's model was extended by the Python function {function}, which a saved result does not "
                f"hold. Give it again, with .extend({function}), or remove `extensions` from the study."
            )
        before, data = set(self.model.named_vars), {var.name for var in self.model.data_vars}
        with self.model:
            change = function(self.model)
        if isinstance(change, Mapping):
            for name in change.keys() - self.model.named_vars.keys():
                raise InputError(f"An extension sets {name!r}, which the model lacks. {suggestion(name, before)}")
            self._refuse_circles(change)
            self.is_rewired |= not data.issuperset(change)
            self.model = pm.do(self.model, change)
        elif isinstance(change, pm.Model) and change is not self.model:
            self.model, self.is_rewired = change, True
        self.added += [name for name in self.model.named_vars if name not in before]

    def _refuse_circles(self, change: Mapping[str, Any]) -> None:
        """`pm.do` would never finish."""
        from pytensor.graph.traversal import ancestors

        for name, value in change.items():
            read = set(ancestors([value])) if hasattr(value, "owner") else set()
            for other, var in self.model.named_vars.items():
                if other != name and var in read and self.model[name] in set(ancestors([var])):
                    raise InputError(f"An extension makes {name} from {other}, which itself depends on {name}.")

    def changed_data(self) -> list[str]:
        """The data that an extension has set or replaced."""
        held = {var.name: var.get_value() for var in self.model.data_vars if hasattr(var, "get_value")}
        data = {name: values for name, (_, values) in self.spec.data.items() if name in self.model.named_vars}
        return [name for name in data if name not in held or not np.array_equal(held[name], data[name], equal_nan=True)]

    def log_prior(self, name: str) -> Any:
        """The log density of a parameter's prior, with its share of what correlations add."""
        shared = self.log_correlation() / len(self.spec.correlated) if name in self.spec.correlated else 0
        return self._log_density(name, self.model[name]).sum() + shared

    def log_correlation(self) -> Any:
        """The correlated priors' joint log density less their separate ones: -z'(R^-1 - I)z / 2, for their scores z."""
        import pytensor.tensor as pt

        def score(name: str) -> Any:
            value = pt.log(self.model[name]) if self.spec.priors[name].family == "LogNormal" else self.model[name]
            return (value - self[f"{name}_prior_mu"]) / self[f"{name}_prior_sigma"]

        z = pt.stack(list(map(score, self.spec.correlated)))
        return -(z[:, None] * self["prior_precision_excess"] * z).sum() / 2

    def starts(self) -> dict[Any, Any]:
        """Where the chains start, for the variables whose start is given."""
        import pytensor.tensor as pt

        model = self.model
        return {
            rv: pt.broadcast_to(self[f"{rv.name}_start"], [model.dim_lengths[dim] for dim in dims])
            for rv in model.free_RVs
            if rv.name in self.spec.starts and len(dims := model.named_vars_to_dims.get(rv.name, ())) == rv.ndim
        }

    def _arguments(self, name: str) -> dict[str, Any]:
        return {key: self[f"{name}_prior_{key}"] for key in self.spec.priors[name].arguments}

    def _log_density(self, name: str, value: Any) -> Any:
        return _log_density(self.spec.priors[name], self._arguments(name), value)


def _log_density(prior: Prior, arguments: dict[str, Any], value: Any) -> Any:
    import pymc as pm

    if prior.family == "LogStudentT":
        return pm.logp(pm.StudentT.dist(**arguments), pm.math.log(value), warn_rvs=False) - pm.math.log(value)
    return pm.logp(getattr(pm, str(prior.family)).dist(**arguments), value, warn_rvs=False)


def arrays_of(draws: Mapping[str, Any]) -> Any:
    """NumPy for draws, and pytensor.tensor for a model's variables, so that one formula serves both."""
    if all(isinstance(values, np.ndarray) for values in draws.values()):
        return np
    import pytensor.tensor as pt

    return pt
