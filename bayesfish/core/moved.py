"""Modules and names that a release had in other places. Programs that import them from there keep working."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NOW = {
    **{name: [f"core.{name}"] for name in ("errors", "files", "limits", "progress", "text")},
    **{name: [f"study.{name}"] for name in ("priors", "families")},
    **{name: [f"sampling.{name}"] for name in ("draws", "summary")},
    **{f"inference.{name}": [f"sampling.{name}"] for name in ("graph", "convergence", "predictive")},
    "inference": [],
    "inference.engine": ["sampling.engine", "fit"],
    "analyses.residuals": ["report.residuals"],
    "locations": ["core.installation"],
    "simulated": ["methods.simulated"],
    "terminal": ["report.terminal", "analyses.account"],
    # These are still there, and have lost some names.
    "fit": ["registry"],
    "methods": ["registry"],
    "methods.densities": ["methods.replicates"],
    "study": ["study.file"],
}


def names_moved_from(module: str) -> Callable[[str], Any]:
    """For a module's `__getattr__`."""

    def find(name: str) -> Any:
        # A submodule that is being imported is asked for here first.
        is_submodule = name.startswith("__") or name in _submodules(module)
        for home in () if is_submodule else _NOW[module.removeprefix("bayesfish.")]:
            if hasattr(found := import_module(f"bayesfish.{home}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def _submodules(module: str) -> list[str]:
    from pkgutil import iter_modules

    return [found.name for found in iter_modules(getattr(sys.modules[module], "__path__", []))]


class OldModules:
    """Last on `sys.meta_path`, so it is asked only for modules that are not there."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_old = name.startswith("bayesfish.") and name.removeprefix("bayesfish.") in _NOW
        return ModuleSpec(name, self, is_package=True) if is_old else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        module.__getattr__ = names_moved_from(module.__name__)  # type: ignore[method-assign]
