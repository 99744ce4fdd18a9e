"""What is kept of each draw of a model: the names and dims, and the expressions that give the values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from bayesfish.core import progress
from bayesfish.core.errors import InputError
from bayesfish.sampling.graph import Graph


@dataclass
class Contents:
    """Plain values, so that they can be stored."""

    free: list[tuple[str, str, list[str], list[int]]]  # name, sampled name, dims, values dropped an axis
    outputs: list[tuple[str, str, list[str]]]  # group, name, dims
    families: dict[str, str]  # of each observed variable
    added: list[str]  # the variables that an extension added
    coords: dict[str, Any]  # and the dims
    changed: list[str]  # the data that an extension set, and the variables whose equations it replaced
    auxiliary: list[str]  # the flat variables of a built-in model's faster form


@contextmanager
def building() -> Iterator[None]:
    """Quiet, in double precision whatever the user's PyTensor settings, and with no call to a C++ compiler."""
    # PyTensor logs a traceback for a rewrite that it had to skip, which changes no value. Real faults are raised.
    with progress.quiet():
        import pymc  # noqa: F401
        import pytensor

        # Recording where each variable was made takes an eighth of a compile.
        with pytensor.config.change_flags(floatX="float64", cxx="", mode="FAST_COMPILE", traceback__limit=0):
            yield


def contents_of(graph: Graph) -> tuple[Contents, list[Any]]:
    """And an expression for each output, in terms of the sampled values."""
    import pytensor
    import pytensor.tensor as pt
    from pymc.initial_point import make_initial_point_expression

    model = graph.model
    coords = {dim: labels for dim, labels in model.coords.items() if dim not in graph.spec.inputs.coords}
    coords = {dim: list(labels or range(model.dim_lengths[dim].eval())) for dim, labels in coords.items()}

    def dims_of(var: Any) -> list[str]:
        dims = list(model.named_vars_to_dims.get(var.name) or ())
        if (len(dims) != var.ndim or None in dims) and var.name in graph.added:
            dims = [f"{var.name}_dim_{axis}" for axis in range(var.ndim)]
            coords.update(zip(dims, (list(range(length)) for length in var.shape.eval()), strict=True))
        if len(dims) != var.ndim:
            raise InputError(f"The model's variable {var.name!r} is an array without dims. Name its dims.")
        return dims

    changed = _changed(graph)
    outputs, families = _outputs(graph, dims_of, changed)
    starts = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=graph.starts(),
        return_transformed=True,
    )
    # A transform may sample fewer values than its variable has: a zero-sum vector drops one.
    free, shapes = [], pytensor.function([], [start.shape for start in starts])()
    for rv, start, shape in zip(model.free_RVs, starts, shapes, strict=True):
        dims, labels = dims_of(rv), graph.spec.inputs.coords | coords
        fewer = [len(labels[dim]) - int(length) for dim, length in zip(dims, shape, strict=True)]
        free.append((rv.name, model.rvs_to_values[rv].name, dims, fewer))
        if _is_random(start):  # drawn only for its shape, or for want of a typical value
            lengths = [model.dim_lengths.get(dim, len(labels[dim])) for dim in dims]
            start = pt.zeros([length - less for length, less in zip(lengths, fewer, strict=True)])
        outputs.append(("start", rv.name, dims, start))
    is_flat = (rv for rv in model.free_RVs if getattr(rv.owner.op, "name", "") in ("flat", "half_flat"))
    auxiliary = [rv.name for rv in is_flat if graph.spec.is_ours and rv.name not in graph.added]
    contents = Contents(free, [entry[:3] for entry in outputs], families, graph.added, coords, changed, auxiliary)
    return contents, [entry[3] for entry in outputs]


def _changed(graph: Graph) -> list[str]:
    if not graph.is_rewired:
        return graph.changed_data()
    from bayesfish.sampling.rewritten import rewritten

    plain = replace(graph.spec, extensions=()).build(with_derived=True)
    return graph.changed_data() + rewritten(plain.model, graph.model)


def _is_random(expression: Any) -> bool:
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor.random.type import RandomType

    return any(isinstance(var.type, RandomType) for var in graph_inputs([expression]))


def _outputs(
    graph: Graph, dims_of: Any, changed: list[str]
) -> tuple[list[tuple[str, str, list[str], Any]], dict[str, str]]:
    """(group, name, dims, expression) for all that is kept of a draw, and each observation's family."""
    import pytensor.tensor as pt

    model = graph.model
    kept = [var for var in model.free_RVs + model.deterministics if var.name not in graph.derived]
    unobserved = [model[name] for name in changed if name in model.named_vars and model[name] not in model.observed_RVs]
    kept += [var for var in unobserved if var not in kept]  # for forecasts and residuals
    named = [("posterior", var.name, dims_of(var), var) for var in kept]
    named += [("log_prior", name, [], graph.log_prior(name)) for name in graph.stated if name in model.named_vars]
    families = {}
    for rv in model.observed_RVs:
        dims, observed, op = dims_of(rv), model.rvs_to_values[rv], rv.owner.op
        named.append(("observed_data", rv.name, dims, observed))
        families[rv.name] = str(getattr(op, "name", "")).removeprefix("CustomDist_")
        # A mixture's arguments, or a censored variable's, are themselves random.
        arguments = op.dist_params(rv.owner) if isinstance(op, pt.random.op.RandomVariable) else []
        if all(argument.ndim <= rv.ndim for argument in arguments) and not getattr(op, "ndim_supp", 0):
            named += [(f"argument{i}", rv.name, dims, pt.second(observed, a)) for i, a in enumerate(arguments)]
    expressions = model.replace_rvs_by_values([entry[3] for entry in named])
    outputs = [(*entry[:3], expression) for entry, expression in zip(named, expressions, strict=True)]
    for rv, pointwise in likelihoods(model).items():
        outputs.append(("log_likelihood", rv.name, dims_of(rv)[: pointwise.ndim], pointwise))
    return outputs, families


def likelihoods(model: Any) -> dict[Any, Any]:
    """Each observed variable's pointwise log density.

    `model.logp` gives the same, but rewrites all that lies behind each, and not in the same way every time.
    """
    import pymc as pm
    import pytensor.tensor as pt

    plain = [rv for rv in model.observed_RVs if isinstance(rv.owner.op, pt.random.op.RandomVariable)]
    plain = [rv for rv in plain if rv.owner.op.name != "truncated_normal"]  # an open end is found only by rewriting
    densities = model.replace_rvs_by_values([pm.logp(rv, model.rvs_to_values[rv], warn_rvs=False) for rv in plain])
    found = dict(zip(plain, densities, strict=True))
    return {rv: found[rv] if rv in found else model.logp([rv], sum=False)[0] for rv in model.observed_RVs}
