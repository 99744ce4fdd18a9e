"""The designs of the fixed-truth grid. Every module here has a dict `DESIGNS`, of simulated or resampled data.

A design takes a random generator. It returns a method, with its defaults, on data simulated without bayesfish's
priors or equations, and the true value of each quantity to judge. A vector's elements are judged together.
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

import numpy as np

import bayesfish as bf

Trial = tuple[bf.Method, dict[str, Any]]
Design = Callable[[np.random.Generator], Trial]


def all_designs() -> dict[str, Design]:
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return {name: design for module in modules for name, design in module.DESIGNS.items()}
