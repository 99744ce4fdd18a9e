"""nutpie's compiled core, called with the addresses of machine code. This is not a stable interface."""

import importlib.machinery
import importlib.util
import inspect
import sys
from functools import cache
from typing import Any

import numpy as np

from bayesfish.core import progress
from bayesfish.sampling.public import STATISTICS
from bayesfish.sampling.target import Draws, Settings, Target
from bayesfish.sampling.waiting import Chain, Running, wait_for


@cache
def _nutpie() -> Any:
    """Without its Python package, whose import of ArviZ outlasts most fits."""
    if "nutpie._lib" not in sys.modules:
        package = importlib.util.find_spec("nutpie")
        spec = package and importlib.machinery.PathFinder.find_spec("nutpie._lib", package.submodule_search_locations)
        if not (spec and spec.loader):
            raise ImportError("nutpie has no compiled core")
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])
    return sys.modules["nutpie._lib"]


def sample(target: Target, addresses: dict[str, int], table: int, settings: Settings) -> tuple[np.ndarray, Draws]:
    lib, size, start = _nutpie(), target.size, target.starter(settings.seed)
    options = (lib.PyNutsSettings.LowRank if settings.low_rank else lib.PyNutsSettings.Diag)(settings.seed)
    options.num_tune, options.num_draws, options.num_chains = settings.tune, settings.draws, settings.chains
    options.target_accept = settings.target_accept
    sizes: dict[str, int] = {}
    model = lib.PyMcModel(
        lib.LogpFunc(addresses["logp"], table, target),
        lib.ExpandFunc(size, size, addresses["keep"], 0, target),
        lib.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        start,
        lambda *_: None,
    )
    with progress.bar("Sampling", settings.chains * (settings.tune + settings.draws)) as bar:
        shown = lib.ProgressType.none()
        if bar.visible:
            shown = lib.ProgressType.template_callback(
                100, "{{ total_finished_draws }}", settings.cores, lambda done: bar.reach(int(done))
            )
        launch = lib.PySampler.from_pymc
        callback = (None, 100) if "extra_callback" in inspect.signature(launch).parameters else ()
        sampler = launch(options, settings.cores, model, shown, *callback, lib.PyStorage.arrow())

        def chains(results: Any) -> list[Chain]:
            batches = zip(*results.get_arrow_trace(), strict=True)
            return [_chain(draws, statistics, settings.tune, size) for draws, statistics in batches]

        def wait(seconds: float) -> list[Chain]:
            sampler.wait(seconds)
            return chains(sampler.take_results())

        return wait_for(Running(wait, lambda: chains(sampler.inspect()), sampler.abort), settings, bar.visible)


def _chain(draws: Any, statistics: Any, tune: int, size: int) -> Chain:
    import pyarrow

    def column(batch: Any, name: str) -> Any:
        return pyarrow.array(batch.column(name)).slice(tune)

    found = {ours: column(statistics, theirs).to_numpy(False) for theirs, ours in STATISTICS.items()}
    return found | {"point": column(draws, "point").flatten().to_numpy(False).reshape(-1, size)}
