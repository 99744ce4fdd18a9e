"""PyTensor's operations on single numbers, by the names of their classes."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from bayesfish.sampling.accelerator.code import REAL, Value

# From the C library, and from LLVM itself.
_LIBRARY = {
    "Exp": "exp", "Expm1": "expm1", "Log": "log", "Log1p": "log1p", "Log2": "log2", "Log10": "log10", "Pow": "pow",
    "Sin": "sin", "Cos": "cos", "Tan": "tan", "ArcSin": "asin", "ArcCos": "acos", "ArcTan": "atan", "Sinh": "sinh",
    "Cosh": "cosh", "Tanh": "tanh", "ArcSinh": "asinh", "Erf": "erf", "Erfc": "erfc",
    "Sqrt": "llvm.sqrt.f64", "Abs": "llvm.fabs.f64", "Floor": "llvm.floor.f64", "Ceil": "llvm.ceil.f64",
    "Trunc": "llvm.trunc.f64", "RoundHalfToEven": "llvm.rint.f64", "Maximum": "llvm.maximum.f64",
    "Minimum": "llvm.minimum.f64",
}  # fmt: skip
_RELATIONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}


def of(name: str, x: Value, *more: Any) -> Value:
    if name in _LIBRARY:
        return x.code.call(_LIBRARY[name], x, *more)
    return x.test(_RELATIONS[name], *more).real() if name in _RELATIONS else _FORMULAS[name](x, *more)


def _digamma(x: Value) -> Value:
    """Below zero, by reflection."""
    is_low = x.test("<", 0.0)
    part = is_low.choose(x - of("RoundHalfToEven", x), 0.0)  # whose tangent is then quickly found
    reflected = part.test("==", 0.0).choose(math.nan, math.pi / of("Tan", math.pi * part))
    return _digamma_above_zero(is_low.choose(1 - x, x)) - is_low.choose(reflected, 0.0)


def _digamma_above_zero(x: Value) -> Value:
    """Its asymptotic series, six steps up."""
    shifted = x + 6
    s = 1 / (shifted * shifted)
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    steps = (2 * x + 5) * (1 / (x * (x + 5)) + 1 / ((x + 1) * (x + 4)) + 1 / ((x + 2) * (x + 3)))
    return of("Log", shifted) - 0.5 / shifted - tail - x.test(">", 1e100).choose(0.0, steps)


def _erfcx(x: Value) -> Value:
    """Where erfc underflows, its asymptotic series."""
    s = 0.5 / (x * x)
    far = (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s)))) / (x * math.sqrt(math.pi))
    return x.test(">", 25.0).choose(far, of("Exp", x * x) * of("Erfc", x))


def _log1mexp(x: Value) -> Value:
    return x.test("<", -math.log(2)).choose(of("Log1p", -1 * of("Exp", x)), of("Log", -1 * of("Expm1", x)))


def _true(x: Value) -> Value:
    return x.test("!=", 0.0)


def _divided(x: Value, y: Value) -> tuple[Value, Value]:
    """The floor of x over y, and the remainder, which has y's sign: as NumPy has them, at infinity too."""
    rest = x.code.call("fmod", x, y)
    is_across = rest.test("!=", 0.0) & (of("LT", rest, 0.0) - of("LT", y, 0.0)).test("!=", 0.0)
    times = y.test("==", 0.0).choose(x / y, of("RoundHalfToEven", (x - rest) / y) - is_across.real())
    rest = rest.test("==", 0.0).choose(x.code.call("llvm.copysign.f64", 0.0, y), is_across.choose(rest + y, rest))
    return x.code.call("llvm.copysign.f64", times, x / y), rest


def _bitwise(name: str) -> Callable[..., Value]:
    return lambda x, y: Value(x.code, getattr(x.code.builder, name)(x.whole().item, y.whole().item)).real()


_FORMULAS: dict[str, Callable[..., Value]] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Sub": operator.sub,
    "TrueDiv": operator.truediv,
    "IntDiv": lambda x, y: _divided(x, y)[0],
    "Mod": lambda x, y: _divided(x, y)[1],
    "Neg": lambda x: -1 * x,
    "Sqr": lambda x: x * x,
    "Reciprocal": lambda x: 1 / x,
    "Identity": lambda x: x,
    "Second": lambda _x, y: y,
    "Sign": lambda x: x.test("!=", x).choose(x, of("GT", x, 0.0) - of("LT", x, 0.0)),
    "Clip": lambda x, low, high: x.test("<", low).choose(low, x.test(">", high).choose(high, x)),
    "Switch": lambda condition, yes, no: _true(condition).choose(yes, no),
    "AND": _bitwise("and_"),
    "OR": _bitwise("or_"),
    "XOR": _bitwise("xor"),
    "Invert": lambda x: -1 - x,
    "IsNan": lambda x: of("NEQ", x, x),
    "IsInf": lambda x: of("EQ", of("Abs", x), math.inf),
    "Sigmoid": lambda x: 1 / (1 + of("Exp", -1 * x)),
    "Softplus": lambda x: of("Maximum", x, 0.0) + of("Log1p", of("Exp", -1 * of("Abs", x))),
    "Log1mexp": _log1mexp,
    "GammaLn": lambda x: x.test("==", -math.inf).choose(x, x.code.call("lgamma", x)),
    "Psi": _digamma,
    "Erfcx": _erfcx,
}


# Where truth values are not just the numbers 0 and 1. Their sum is whether any is true.
_OF_TRUTHS: dict[str, Callable[..., Value]] = {
    "AND": _FORMULAS["Mul"],
    "OR": lambda *terms: _true(of("Add", *terms)).real(),
    "Add": lambda *terms: _true(of("Add", *terms)).real(),
    "Invert": lambda x: 1 - x,
    "Cast": lambda x: _true(x).real(),
}


def _as_stored(x: Value, dtype: str) -> Value:
    """Every number is held as a float64, so one of a narrower type is rounded or wrapped as that would be."""
    builder = x.code.builder
    if dtype == "float32":
        return Value(x.code, builder.fpext(builder.fptrunc(x.item, ir.FloatType()), REAL))
    if "int" not in dtype:
        return x
    x.code.require(of("Abs", x).test("<=", 2.0**53))  # beyond which a float64 skips whole numbers
    narrow = builder.trunc(x.whole().item, ir.IntType(np.iinfo(dtype).bits))
    return Value(x.code, (builder.uitofp if dtype.startswith("u") else builder.sitofp)(narrow, REAL))


def scalar_function(op: Any, dtype: str) -> Callable[..., Value]:
    """`dtype` is the result's."""
    name = type(op).__name__
    if dtype == "bool" and name in _OF_TRUTHS:
        return _OF_TRUTHS[name]
    name = "Identity" if name == "Cast" else name
    is_odd = dtype.startswith(("complex", "float16", "uint64")) or (dtype == "bool" and name in ("IntDiv", "Mod"))
    if is_odd or name not in _LIBRARY | _RELATIONS | _FORMULAS:
        raise NotImplementedError(f"it does not know the operation {name} for {dtype}")
    return lambda *inputs: _as_stored(of(name, *inputs), dtype)
