"""The curves of a fish's life, for NumPy's draws or a model's variables alike."""

import math

from bayesfish.sampling.maths import Array, Number, exp, expm1, maximum, minimum


def length_at(age: Number, Linf: Number, k: Number, t0: Number) -> Array:
    """Von Bertalanffy's."""
    return -Linf * expm1(-k * (age - t0))


def length_sd(mean: Array, shortest: Number, Linf: Number, cv_Linf: Number, power: Number) -> Array:
    """With a power of 1 the CV is the same at every age, and with 0 the sd is. A curve can run below any fish."""
    return cv_Linf * Linf * (maximum(mean, shortest) / Linf) ** power


def logistic(x: Number, x50: Number, x95: Number) -> Array:
    """Half at x50, and 95% at x95. A draw with x95 below x50 gives a knife edge."""
    return 1 / (1 + exp(minimum(-math.log(19) * (x - x50) / maximum(x95 - x50, 1e-3 * x50), 50.0)))
