"""Sampling through the documented interfaces of PyMC and nutpie alone. Part is compiled again in each process."""

import inspect
import json
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bayesfish.core import progress
from bayesfish.core.errors import SamplingError
from bayesfish.sampling.contents import building, contents_of
from bayesfish.sampling.graph import Blueprint, Graph
from bayesfish.sampling.target import NO_START, Draws, Settings, Target

# nutpie's names for the statistics that are kept, and ArviZ's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
}
_POINT = "sampled_point"
_COMPILING = "Compiling the model (once for each kind and size of model)"


def _packed(blueprint: Blueprint) -> tuple[Draws, dict[str, tuple[str, int]]]:
    """The data of each type end to end, and the vector and place at which each entry starts."""
    vectors: Draws = {}
    starts = {}
    for name, (_, values) in sorted(blueprint.data.items()):
        earlier = vectors.get(vector := f"all_{values.dtype}", np.empty(0, values.dtype))
        starts[name], vectors[vector] = (vector, len(earlier)), np.append(earlier, values)
    return vectors, starts


class PackedGraph(Graph):
    """The same model, with fixed lengths and its data in two vectors.

    PyTensor rewrites unknown lengths differently in each process, and then finds nothing in its cache. nutpie's own
    compile, which is never cached, grows faster than the number of data variables.
    """

    def __init__(self, blueprint: Blueprint, model: Any) -> None:
        import pymc as pm
        from pymc.model.transform.optimization import freeze_dims_and_data

        super().__init__(blueprint, freeze_dims_and_data(model))
        vectors, self._starts = _packed(blueprint)
        for name, values in vectors.items():
            pm.Data(name, values, shape=values.shape, model=self.model)

    def __getitem__(self, name: str) -> Any:
        if name in self.model.named_vars:
            return self.model[name]
        (vector, start), (_, values) = self._starts[name], self.blueprint.data[name]
        if not values.ndim:
            return self.model[vector][start]
        return self.model[vector][start : start + values.size].reshape(values.shape)


class _Compiled:
    """One model's functions, which serve any data of the same lengths."""

    def __init__(self, blueprint: Blueprint) -> None:
        import pytensor.tensor as pt

        self.graph = blueprint.build(kind=Graph if blueprint.extensions else PackedGraph)
        self.model = model = self.graph.model
        self.contents, outputs = contents_of(self.graph)
        settings = {"inputs": [model.rvs_to_values[rv] for rv in model.free_RVs], "on_unused_input": "ignore"}
        flat = pt.concatenate([pt.cast(output, "float64").ravel() for output in (*outputs, model.logp())])
        self.evaluate = model.compile_fn(flat, point_fn=False, mode="NUMBA", **settings)  # the density comes last

    @cached_property
    def for_nutpie(self) -> Any:
        import nutpie
        import pytensor.tensor as pt

        model, parts = self.model, []
        for rv in model.free_RVs:
            transform = model.rvs_to_transforms[rv]
            parts.append((transform.forward(rv, *rv.owner.inputs) if transform else rv).ravel())
        with model:
            self.graph.report(_POINT, pt.concatenate(parts))
        return nutpie.compile_pymc_model(
            model, initial_points=self.graph.starts(), var_names=[_POINT], freeze_model=False
        )


_compiled: dict[object, _Compiled] = {}


class Public(Target):
    def __init__(self, blueprint: Blueprint) -> None:
        lengths: list[Any] = [len(labels) for labels in blueprint.inputs.coords.values()]
        lengths += sorted((name, values.shape) for name, (_, values) in blueprint.data.items())
        key = (blueprint.define, json.dumps([blueprint.structure(), lengths]))
        with building(), progress.status(_COMPILING):
            self.was_compiled = bool(blueprint.extensions) or key not in _compiled
            self._compiled = compiled = _Compiled(blueprint) if self.was_compiled else _compiled[key]
            self._data: Draws = {}
            if not blueprint.extensions:  # which may have looked at the data, or changed them
                _compiled[key] = compiled
                self._data = _packed(blueprint)[0]
            super().__init__(blueprint, compiled.contents)
            self.start()  # numba compiles at the first call

    def _functions(self) -> _Compiled:
        """With this data set in them."""
        for name, values in self._data.items():
            self._compiled.model[name].set_value(values)
        return self._compiled

    def allows(self, point: np.ndarray) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self._functions().evaluate(*self.split(point))[-1]))

    def write_outputs(self, points: np.ndarray, rows: np.ndarray) -> None:
        evaluate = self._functions().evaluate
        with np.errstate(all="ignore"):
            for point, row in zip(points, rows, strict=True):
                row[:] = evaluate(*self.split(point))[:-1]

    def sample(self, settings: Settings) -> tuple[np.ndarray, Draws]:
        try:
            import nutpie
        except ImportError:
            return with_pymc(self, settings)
        self.chain_start(settings.seed)
        with building(), progress.status(_COMPILING):
            model = self._functions().for_nutpie
        for name, values in self._data.items():
            with suppress(KeyError):  # only the outputs use it
                model = model.with_data(**{name: values})
        options: dict[str, Any] = {
            key: getattr(settings, key) for key in ("draws", "tune", "chains", "cores", "seed", "target_accept")
        }
        if settings.low_rank:
            is_new = "adaptation" in inspect.signature(nutpie.sample).parameters
            options |= {"adaptation": "low_rank"} if is_new else {"low_rank_modified_mass_matrix": True}
        with building(), progress.status("Sampling"):
            try:
                trace = nutpie.sample(model, **options, save_warmup=False, progress_bar=False)
            except RuntimeError as error:
                raise SamplingError(f"{NO_START} ({str(error).splitlines()[0]})") from None
        points, statistics = trace.posterior[_POINT].to_numpy(), trace.sample_stats
        if points.shape[:2] != (settings.chains, settings.draws) or np.isnan(points[:, -1]).any():
            raise KeyboardInterrupt  # nutpie swallows it and returns the draws so far
        return points, {
            ours: statistics[theirs].to_numpy() for theirs, ours in STATISTICS.items() if theirs in statistics
        }


def with_pymc(target: Target, settings: Settings) -> tuple[np.ndarray, Draws]:
    """By PyMC's own NUTS."""
    starts = [target.chain_start(settings.seed + chain) for chain in range(settings.chains)]
    constrained = target.expand(np.array(starts), ("posterior",))["posterior"]
    with building(), target.blueprint.build().model as model:
        import pymc as pm

        trace = pm.sample(
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=1,
            nuts_sampler="pymc",
            init="adapt_full" if settings.low_rank else "adapt_diag",
            target_accept=settings.target_accept,
            initvals=[
                {rv.name: constrained[rv.name][chain] for rv in model.free_RVs} for chain in range(settings.chains)
            ],
            random_seed=settings.seed,
            compile_kwargs={"mode": "NUMBA"},
            progressbar=False,
            compute_convergence_checks=False,
            return_inferencedata=False,
        )
    if trace.nchains < settings.chains or len(trace) < settings.draws:
        raise KeyboardInterrupt  # PyMC swallows it and returns the draws so far
    parts = [np.stack(trace.get_values(name, combine=False, squeeze=False)) for name in target.free]
    points = np.concatenate([part.reshape(settings.chains, settings.draws, -1) for part in parts], axis=-1)
    theirs = {"diverging": "diverging", "energy": "energy", "model_logp": "lp", "tree_size": "n_steps"}
    return points, {
        ours: np.reshape(trace.get_sampler_stats(name, combine=False), points.shape[:2])
        for name, ours in theirs.items()
    }
