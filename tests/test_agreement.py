"""On random small graphs, and at awkward values, the machine code agrees with PyTensor or declines."""

import ctypes
import operator
from itertools import product

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from llvmlite import ir

from bayesfish.sampling.accelerator import compiler
from bayesfish.sampling.accelerator.code import routine, write_allocator
from bayesfish.sampling.accelerator.machine import Program, object_code
from bayesfish.sampling.contents import building

pytestmark = pytest.mark.system
REALS = [0.0, 1.0, -1.0, 0.1, 0.5, -0.5, 2.5, -2.5, -3.0, 7.3, -30.2, 800.0, np.inf, -np.inf, np.nan]
VALUES = {"float64": REALS, "int64": [0, 1, -1, 2, -3, 7], "int8": [0, 1, -2, 5, 100], "bool": [False, True]}
EXACT = [
    *((f, 1) for f in (operator.neg, operator.invert, abs, pt.sign, pt.floor, pt.ceil, pt.trunc, pt.round, pt.sqr)),
    *((f, 1) for f in (pt.isnan, pt.isinf, pt.cumsum, lambda x: x[::-1], lambda x: x.astype("bool"))),
    *((lambda x, f=f: x * 0 + f(x), 1) for f in (pt.sum, pt.max, pt.min, pt.all, pt.any)),
    *((f, 2) for f in (pt.add, pt.sub, pt.mul, pt.true_div, pt.int_div, pt.mod, pt.maximum, pt.minimum)),
    *((f, 2) for f in (pt.lt, pt.le, pt.gt, pt.ge, pt.eq, pt.neq, pt.and_, pt.or_, pt.xor)),
    *((f, 3) for f in (pt.clip, pt.switch)),
]
# These may differ in their last digits, which a later floor or comparison would magnify, so they only come last.
SMOOTH = [pt.exp, pt.expm1, pt.log, pt.log1p, pt.sqrt, pt.tanh, pt.arctan, pt.erf, pt.erfc, pt.erfcx, pt.gammaln]
SMOOTH += [pt.psi, pt.sigmoid, pt.softplus, pt.log1mexp, pt.reciprocal]


def by_machine(inputs, outputs, arrays):
    """None if it declines."""
    module = ir.Module()
    write_allocator(module)
    try:
        for name in ("logp", "keep", "outputs"):
            with routine(module, name) as code:
                if name == "outputs":
                    compiler._write_outputs(code, outputs, inputs, 0)
    except NotImplementedError:
        return None
    program, arrays = Program(*object_code(str(module)), [], None), [np.array(own, float) for own in arrays]
    table = np.array([(own.ctypes.data, len(own)) for own in arrays], np.int64)
    found = np.empty((len(outputs), len(arrays[0])))
    call = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(program.addresses["outputs"])
    return None if call(0, found.size, 0, found.ctypes.data, table.ctypes.data) else found


def agrees(inputs, outputs, arrays):
    """False if it declines."""
    with building(), np.errstate(all="ignore"):
        plain = pytensor.function(inputs, outputs, pytensor.compile.Mode("py", None), on_unused_input="ignore")
        expected, found = np.array(plain(*arrays), float), by_machine(inputs, outputs, arrays)
    if found is not None:
        np.testing.assert_allclose(found, expected, 1e-6, 1e-9, err_msg=pytensor.dprint(outputs, file="str"))
    return found is not None


@pytest.mark.parametrize(
    ("function", "dtypes"),
    [
        (pt.add, ["bool"] * 2),
        (pt.add, ["int8"] * 2),
        (operator.invert, ["int64"]),
        (operator.invert, ["int8"]),
        (pt.and_, ["int8"] * 2),
        (pt.sign, ["float64"]),
        (pt.clip, ["float64"] * 3),
        (pt.mod, ["float64"] * 2),
        (pt.int_div, ["float64"] * 2),
        (pt.pow, ["float64"] * 2),
        *((function, ["float64"]) for function in SMOOTH),
    ],
    ids=lambda value: getattr(value, "__name__", None) or str(value)[:12],
)
def test_an_operation_agrees_at_every_awkward_value(function, dtypes):
    inputs = [pt.vector(dtype=dtype) for dtype in dtypes]
    columns = zip(*product(*(VALUES[dtype] for dtype in dtypes)), strict=True)
    assert agrees(inputs, [function(*inputs)], [np.array(own, kind) for own, kind in zip(columns, dtypes, strict=True)])


def test_random_small_graphs_agree():
    rng, compiled = np.random.default_rng(0), []
    for _ in range(100):
        inputs = [pt.vector(dtype=dtype) for dtype in ("float64", *VALUES)]
        nodes = list(inputs)
        while len(nodes) < len(inputs) + 5:
            function, count = EXACT[rng.integers(len(EXACT))]
            arguments = [nodes[i] for i in rng.integers(len(nodes), size=count)]
            try:
                nodes.append(function(*arguments))
            except (TypeError, NotImplementedError):  # PyTensor itself refuses these types
                continue
        last = SMOOTH[rng.integers(len(SMOOTH))](nodes[-1].astype("float64"))
        arrays = [rng.choice(np.array(VALUES[var.dtype], var.dtype), 40) for var in inputs]
        compiled.append(agrees(inputs, [*nodes[len(inputs) :], last], arrays))
    assert np.mean(compiled) > 0.6  # it does not pass by declining
