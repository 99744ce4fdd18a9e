"""The two samplers, each giving unconstrained draws and the sampler's statistics."""

import importlib.machinery
import importlib.util
import inspect
import logging
import os
import sys
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesfish.core import progress
from bayesfish.core.errors import SamplingError
from bayesfish.sampling.accelerator.kernel import Draws, Kernel

# nutpie's names for the statistics that are kept, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
}
_JITTER = 0.3
threads: int | None = None  # for one fit's chains; a worker among many sets 1


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    target_accept: float
    seed: int
    low_rank: bool


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _nutpie() -> Any:
    """nutpie's compiled core, without its Python package, whose import of ArviZ outlasts most fits."""
    if "nutpie._lib" not in sys.modules:
        package = importlib.util.find_spec("nutpie")
        assert package is not None
        spec = importlib.machinery.PathFinder.find_spec("nutpie._lib", package.submodule_search_locations)
        assert spec is not None and spec.loader is not None
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])
    return sys.modules["nutpie._lib"]


def _jittered(start: np.ndarray, seed: int | None) -> np.ndarray:
    return start + np.random.default_rng(seed).uniform(-_JITTER, _JITTER, len(start))


def with_nutpie(kernel: Kernel, settings: Settings) -> tuple[np.ndarray, Draws]:
    import pyarrow

    lib, size, start = _nutpie(), kernel.size, kernel.start()
    options = (lib.PyNutsSettings.LowRank if settings.low_rank else lib.PyNutsSettings.Diag)(settings.seed)
    options.num_tune, options.num_draws, options.num_chains = settings.tune, settings.draws, settings.chains
    options.target_accept = settings.target_accept

    sizes: dict[str, int] = {}
    model = lib.PyMcModel(
        lib.LogpFunc(kernel.program.logp.address, kernel.logp_table.ctypes.data, kernel),
        lib.ExpandFunc(size, size, kernel.program.expand.address, 0, kernel),
        lib.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        lambda seed: _jittered(start, seed),
        lambda *_: None,
    )
    cores = min(settings.chains, threads or available_cores())
    with progress.bar("Sampling", settings.chains * (settings.tune + settings.draws)) as bar:
        shown = lib.ProgressType.none()
        if bar.visible:
            shown = lib.ProgressType.template_callback(
                100, "{{ total_finished_draws }}", cores, lambda done: bar.reach(int(done))
            )
        launch = lib.PySampler.from_pymc
        callback = (None, 100) if "extra_callback" in inspect.signature(launch).parameters else ()
        sampler = launch(options, cores, model, shown, *callback, lib.PyStorage.arrow())
        try:
            sampler.wait(None)
        except RuntimeError as error:
            raise SamplingError(
                "The sampler found no values that the priors and the data both allow. Check that the priors "
                f"are in the units of the data. ({str(error).splitlines()[0]})"
            ) from None
        except KeyboardInterrupt:
            sampler.abort()
            raise
    chains, statistics = sampler.take_results().get_arrow_trace()

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name)).slice(settings.tune) for batch in batches]
        return np.stack([(a.flatten() if name == "point" else a).to_numpy(False) for a in arrays])

    points = column(chains, "point").reshape(settings.chains, settings.draws, size)
    return points, {ours: column(statistics, theirs) for theirs, ours in _STATISTICS.items()}


def with_pymc(kernel: Kernel, settings: Settings) -> tuple[np.ndarray, Draws]:
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    model = kernel.blueprint.build().model
    starts = [_jittered(kernel.start(), settings.seed + chain) for chain in range(settings.chains)]
    constrained = kernel.expand(np.array(starts), ("posterior",))["posterior"]
    names = [rv.name for rv in model.free_RVs]
    with model, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trace = pm.sample(
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=1,
            nuts_sampler="pymc",
            init="adapt_full" if settings.low_rank else "adapt_diag",
            target_accept=settings.target_accept,
            initvals=[{name: constrained[name][chain] for name in names} for chain in range(settings.chains)],
            random_seed=settings.seed,
            progressbar=False,
            compute_convergence_checks=False,
            return_inferencedata=False,
        )
    if trace.nchains < settings.chains or len(trace) < settings.draws:
        raise KeyboardInterrupt  # PyMC swallows it and returns the draws so far
    parts = [np.stack(trace.get_values(name, combine=False, squeeze=False)) for name in kernel.free]
    points = np.concatenate([part.reshape(settings.chains, settings.draws, -1) for part in parts], axis=-1)
    theirs = {"diverging": "diverging", "energy": "energy", "model_logp": "lp", "tree_size": "n_steps"}
    return points, {
        ours: np.reshape(trace.get_sampler_stats(name, combine=False), points.shape[:2])
        for name, ours in theirs.items()
    }


BACKENDS = {"nutpie": with_nutpie, "pymc": with_pymc}
