"""nutpie's compiled core, called with the addresses of machine code. This is not a stable interface."""

import importlib.machinery
import importlib.util
import inspect
import sys
from functools import cache
from typing import Any

import numpy as np

from bayesfish.core import progress
from bayesfish.core.errors import SamplingError
from bayesfish.sampling.public import STATISTICS
from bayesfish.sampling.target import NO_START, Draws, Settings, Target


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
    import pyarrow

    lib, size, allowed = _nutpie(), target.size, target.chain_start(settings.seed)

    def start(seed: int | None) -> np.ndarray:
        try:
            return target.chain_start(seed)
        except SamplingError:
            return allowed.copy()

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
        try:
            sampler.wait(None)
        except RuntimeError as error:
            raise SamplingError(f"{NO_START} ({str(error).splitlines()[0]})") from None
        except KeyboardInterrupt:
            sampler.abort()
            raise
    chains, statistics = sampler.take_results().get_arrow_trace()

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name)).slice(settings.tune) for batch in batches]
        return np.stack([(a.flatten() if name == "point" else a).to_numpy(False) for a in arrays])

    points = column(chains, "point").reshape(settings.chains, settings.draws, size)
    return points, {ours: column(statistics, theirs) for theirs, ours in STATISTICS.items()}
