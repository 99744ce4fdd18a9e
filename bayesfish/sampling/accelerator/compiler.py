"""Compile a PyMC model's density, PyTensor's gradient of it, and its derived values to machine code.

nutpie's own compile step fixes every length and cannot be stored. Here each array reaches the code through a
table of addresses and shapes, so one compile serves series of any length, in this process and in later ones.
"""

import logging
import warnings
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.extending import intrinsic
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.tensor.random.type import RandomType

from bayesfish.core.errors import InputError
from bayesfish.sampling.accelerator.machine import Program, Routine
from bayesfish.sampling.accelerator.refcounts import object_code
from bayesfish.sampling.graph import Blueprint, Graph

_COSTLY_REWRITES = ["local_dimshuffle_lift"]  # repeats a computation for each shape in which it is used


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], numba.core.cgutils.voidptr_t)

    return numba.types.voidptr(address), generate


# These two follow nutpie's calling conventions. Pointers are declared as the integers that they are.
def _logp_entry(evaluate: Any) -> Any:
    def entry(size: int, x: int, gradient: int, density: int, table: int) -> int:
        try:
            result = evaluate(x, table)
        except Exception:
            return 1
        values, out = result[1], numba.carray(_pointer(gradient), size, np.float64)
        total = result[0].item()
        numba.carray(_pointer(density), 1, np.float64)[0] = total
        for i in range(size):
            out[i] = values[i]
            total += values[i]
        return 0 if np.isfinite(total) else 3

    return entry


def _expand_entry(evaluate: Any) -> Any:
    def entry(size: int, length: int, x: int, destination: int, table: int) -> int:
        out = numba.carray(_pointer(destination), length, np.float64)
        if table == 0:  # the sampler keeps the point as it is
            point = numba.carray(_pointer(x), size, np.float64)
            for i in range(size):
                out[i] = point[i]
            return 0
        try:
            result = evaluate(x, table)
        except Exception:
            return -2
        values = result[0]
        if len(values) != length:
            return -1
        for i in range(length):
            out[i] = values[i]
        return 0

    return entry


@node_rewriter([pt.psi])
def _digamma_as_series(_fgraph: Any, node: Any) -> list[Any]:
    """SciPy's digamma is called through an address that differs in each process, so it cannot be stored."""
    x = node.inputs[0].astype("float64")
    shifted = x + 6
    s = 1 / (shifted * shifted)
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    steps = (2 * x + 5) * (1 / (x * (x + 5)) + 1 / ((x + 1) * (x + 4)) + 1 / ((x + 2) * (x + 3)))
    return [(pt.log(shifted) - 0.5 / shifted - tail - steps).astype(node.outputs[0].dtype)]


def compile_model(blueprint: Blueprint) -> Program:
    logging.getLogger("pytensor").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph = blueprint.build()
        model = graph.model
        values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        starts, free = _starts(graph, blueprint), []
        # A transform may sample fewer values than its variable has: a zero-sum vector drops one.
        shapes = pytensor.function([], [start.shape for start in starts], mode="FAST_COMPILE")()
        outputs, families = _outputs(graph)
        for rv, value, start, shape in zip(model.free_RVs, values, starts, shapes, strict=True):
            dims = _dims(model, rv)
            fewer = [len(model.coords[dim]) - int(length) for dim, length in zip(dims, shape, strict=True)]
            free.append((rv.name, value.name, dims, fewer))
            if any(isinstance(var.type, RandomType) for var in graph_inputs([start])):  # drawn only for its shape
                start = pt.zeros([model.dim_lengths[dim] - less for dim, less in zip(dims, fewer, strict=True)])
            outputs.append(("start", rv.name, dims, start))

        density = _density(model)
        gradient = pt.concatenate([part.ravel() for part in pt.grad(density, values)])
        derived = pt.concatenate([pt.cast(output[3], "float64").ravel() for output in outputs])
        with model:
            logp = _routine(_logp_entry, [density, gradient], values, model)
            # PyMC reads this flag when it compiles: at a draw that the sampler accepted, the checks hold.
            model.check_bounds = False
            expand = _routine(_expand_entry, [derived], values, model)
    return Program(logp, expand, free, [output[:3] for output in outputs], families)


def _dims(model: Any, variable: Any) -> list[str]:
    dims = list(model.named_vars_to_dims.get(variable.name, ()))
    if len(dims) != variable.ndim:
        raise InputError(f"The model's variable {variable.name!r} is an array without dims. Name its dims.")
    return dims


def _starts(graph: Graph, blueprint: Blueprint) -> list[Any]:
    model = graph.model
    with model:
        given = {
            rv: pt.broadcast_to(graph[f"{rv.name}_start"], [model.dim_lengths[dim] for dim in _dims(model, rv)])
            for rv in model.free_RVs
            if rv.name in blueprint.starts
        }
    return make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=given,
        return_transformed=True,
    )


def _outputs(graph: Graph) -> tuple[list[tuple[str, str, list[str], Any]], dict[str, str]]:
    """(group, name, dims, expression) for all that is kept of a draw, and each observation's family."""
    model = graph.model
    named = [("posterior", var.name, _dims(model, var), var) for var in model.free_RVs + model.deterministics]
    named += [("log_prior", name, [], value) for name, value in graph.log_priors.items()]
    families = {}
    for rv in model.observed_RVs:
        dims = _dims(model, rv)
        observed = model.rvs_to_values[rv]
        named.append(("observed_data", rv.name, dims, observed))
        op = rv.owner.op
        families[rv.name] = str(getattr(op, "name", "")).removeprefix("CustomDist_")
        arguments = op.dist_params(rv.owner) if hasattr(op, "dist_params") else []
        if all(argument.ndim <= rv.ndim for argument in arguments) and not getattr(op, "ndim_supp", 0):
            named += [(f"argument{i}", rv.name, dims, pt.second(observed, a)) for i, a in enumerate(arguments)]
    expressions = model.replace_rvs_by_values([entry[3] for entry in named])
    outputs = [(*entry[:3], expression) for entry, expression in zip(named, expressions, strict=True)]
    if model.observed_RVs:
        for rv, pointwise in zip(model.observed_RVs, model.logp(model.observed_RVs, sum=False), strict=True):
            outputs.append(("log_likelihood", rv.name, _dims(model, rv)[: pointwise.ndim], pointwise))
    return outputs, families


def _shared(outputs: list[Any]) -> list[Any]:
    return sorted((var for var in graph_inputs(outputs) if isinstance(var, SharedVariable)), key=lambda var: var.name)


def _density(model: Any) -> Any:
    """Equal to `model.logp()`, in which what a likelihood shares with a potential is computed twice over."""
    likelihoods = [pm.logp(rv, model.rvs_to_values[rv], warn_rvs=False).sum() for rv in model.observed_RVs]
    density = sum(model.replace_rvs_by_values(likelihoods), model.logp(model.free_RVs + model.potentials))
    by_name = {var.name: var for var in _shared([density])}
    density = clone_replace(density, {var: by_name[var.name] for var in _shared([density])})
    return rewrite_graph(density, include=["merge1", "canonicalize", "stabilize"], exclude=_COSTLY_REWRITES)


def _routine(entry: Any, outputs: list[Any], values: list[Any], model: Any) -> Routine:
    shared = _shared(outputs)
    # By name, because PyMC's graph operations leave several copies of one data variable.
    by_name = {var.name: var.type() for var in shared}
    sources = [("free", var.name) for var in values]
    sources += [("length" if name in model.dim_lengths else "data", name) for name in by_name]
    inputs = [var.type() for var in values] + list(by_name.values())
    replacements = dict(zip(values, inputs, strict=False)) | {var: by_name[var.name] for var in shared}
    outputs = clone_replace(outputs, replacements)
    outputs = rewrite_graph(outputs, include=[], custom_rewrite=in2out(_digamma_as_series))
    mode = get_mode("NUMBA").excluding(*_COSTLY_REWRITES)
    function = compile_graph(inputs, outputs, mode=mode, on_unused_input="ignore")

    # Numba optimises the whole graph again in each function that calls it, so PyTensor's wrappers are left out.
    wrapper = function.vm.jit_fn.py_func
    evaluate = _with_table(wrapper.__globals__.get("jitable_func") or numba_njit(wrapper), inputs, len(values))
    compiled = numba.cfunc(numba.int64(*[numba.int64] * 5))(entry(evaluate))

    module = compiled._library._final_module
    if compiled._library.has_dynamic_globals or any(f.name.startswith("PyObject_Call") for f in module.functions):
        return Routine(sources, compiled.native_name, [], b"", compiled.address, compiled)
    code, needs = object_code(str(module), compiled.native_name)
    routine = Routine(sources, compiled.native_name, needs, code)
    routine.link()
    return routine


def _with_table(inner: Any, inputs: list[Any], free: int) -> Any:
    """Wrap a function of arrays as one of two addresses: the point's, and the table's that locates the rest."""
    lines, slot = [], 0
    for i, var in enumerate(inputs):
        shape = "".join(f"t[{slot + 1 + axis}], " for axis in range(var.ndim))
        lines.append(f"a{i} = carray(pointer({'x + ' * (i < free)}t[{slot}]), ({shape}), np.{var.dtype})")
        slot += 1 + var.ndim
    lines.insert(0, f"t = carray(pointer(table), {slot}, np.int64)")
    lines.append(f"return inner({', '.join(f'a{i}' for i in range(len(inputs)))})")
    scope = {"inner": inner, "carray": numba.carray, "pointer": _pointer, "np": np}
    # The source holds slot numbers and dtypes only: nothing that a user wrote.
    exec("\n    ".join(["def evaluate(x, table):", *lines]), scope)
    return numba.njit(scope["evaluate"], inline="always")
