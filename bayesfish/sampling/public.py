"""Sampling through the documented interfaces of PyMC and nutpie alone. The model is compiled for each fit."""

import inspect
import time
from functools import cached_property
from typing import Any

import numpy as np

from bayesfish.core import progress
from bayesfish.sampling.contents import building, contents_of
from bayesfish.sampling.graph import ModelSpec
from bayesfish.sampling.target import Draws, Settings, Target
from bayesfish.sampling.waiting import FEWEST_DRAWS, Chain, OutOfTime, Running, joined, wait_for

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
POINT = "sampled_point"


class Public(Target):
    was_compiled = True

    def __init__(self, spec: ModelSpec, backend: str = "nutpie") -> None:
        with building(), progress.status("Compiling the model"):
            import pytensor.tensor as pt
            from pymc.model.transform.optimization import freeze_dims_and_data

            graph = spec.build()
            contents, outputs = contents_of(graph)
            model = graph.model
            settings = {"inputs": [model.rvs_to_values[rv] for rv in model.free_RVs], "on_unused_input": "ignore"}
            flat = pt.concatenate([pt.cast(output, "float64").ravel() for output in (*outputs, model.logp())])
            self._evaluate = model.compile_fn(flat, point_fn=False, mode="NUMBA", **settings)  # the density comes last
            self._model = model
            super().__init__(spec, contents)
            start = self.expand(self.chain_start(0), ("posterior",))["posterior"]
            self._for_nutpie = _for_nutpie(freeze_dims_and_data(model), start) if backend == "nutpie" else None

    def allows(self, point: np.ndarray) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self._evaluate(*self.split(point))[-1]))

    @cached_property
    def _with_gradient(self) -> Any:
        with building():
            import pytensor.tensor as pt

            values, density = [self._model.rvs_to_values[rv] for rv in self._model.free_RVs], self._model.logp()
            gradient = pt.concatenate([part.ravel() for part in pt.grad(density, values)])
            return self._model.compile_fn([density, gradient], inputs=values, point_fn=False, mode="NUMBA")

    def logp(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        density, gradient = self._with_gradient(*self.split(point))
        return float(density), gradient

    def write_outputs(self, points: np.ndarray, rows: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            for point, row in zip(points, rows, strict=True):
                row[:] = self._evaluate(*self.split(point))[:-1]

    def sample(self, settings: Settings) -> tuple[np.ndarray, Draws]:
        return with_nutpie(self._for_nutpie, settings) if self._for_nutpie else with_pymc(self, settings)


def _for_nutpie(model: Any, start: Draws) -> Any:
    """None if nutpie cannot be imported."""
    import pymc as pm

    try:
        import nutpie
    except ImportError:
        return None
    order, parts = [model[name] for name in start if model[name] in model.free_RVs], []
    for rv in order:
        transform = model.rvs_to_transforms[rv]
        parts.append((transform.forward(rv, *rv.owner.inputs) if transform else rv).ravel())
    with model:
        pm.Deterministic(POINT, pm.math.concatenate(parts))
    return nutpie.compile_pymc_model(model, initial_points={rv: start[rv.name] for rv in order}, var_names=[POINT])


def with_nutpie(model: Any, settings: Settings) -> tuple[np.ndarray, Draws]:
    """`model` is one of nutpie's, which keeps POINT of each draw."""
    with progress.quiet():
        import nutpie

    def chains(trace: Any) -> list[Chain]:
        if POINT not in getattr(trace, "posterior", ()):
            return []
        found = {
            ours: trace.sample_stats[theirs] for theirs, ours in STATISTICS.items() if theirs in trace.sample_stats
        }
        arrays = {name: values.to_numpy() for name, values in (found | {"point": trace.posterior[POINT]}).items()}
        lengths = np.isfinite(arrays["point"][..., 0]).sum(axis=1)  # an unfinished chain is padded
        return [{name: values[i, :length] for name, values in arrays.items()} for i, length in enumerate(lengths)]

    options = {key: getattr(settings, key) for key in ("draws", "tune", "chains", "seed", "target_accept")}
    if settings.low_rank:
        is_new = "adaptation" in inspect.signature(nutpie.sample).parameters
        options |= {"adaptation": "low_rank"} if is_new else {"low_rank_modified_mass_matrix": True}
    with progress.quiet(), progress.bar("Sampling", None) as bar:
        sampler = nutpie.sample(
            model, **options, cores=settings.cores, save_warmup=False, progress_bar=False, blocking=False
        )
        running = Running(lambda s: chains(sampler.wait(timeout=s)), lambda: chains(sampler.inspect()), sampler.cancel)
        return wait_for(running, settings, bar.visible)


def with_pymc(target: Target, settings: Settings) -> tuple[np.ndarray, Draws]:
    """By PyMC's own NUTS, a chain at a time."""
    starts = [target.chain_start(settings.seed + chain) for chain in range(settings.chains)]
    constrained = target.expand(np.array(starts), ("posterior",))["posterior"]
    theirs = {"diverging": "diverging", "energy": "energy", "model_logp": "lp", "tree_size": "n_steps"}
    rows: list[list[Draws]] = [[] for _ in starts]

    def keep(trace: Any, draw: Any) -> None:
        if not draw.tuning:
            row = {ours: draw.stats[0][name] for name, ours in theirs.items()}
            rows[draw.chain].append(row | {"point": np.hstack([draw.point[name].ravel() for name in target.free])})
        if time.monotonic() > settings.deadline and (len(rows[0]) >= FEWEST_DRAWS or not settings.keeps_part):
            raise OutOfTime

    with building(), target.spec.build().model as model:
        import pymc as pm

        try:
            pm.sample(
                draws=settings.draws,
                tune=settings.tune,
                chains=settings.chains,
                cores=1,
                nuts_sampler="pymc",
                init="adapt_full" if settings.low_rank else "adapt_diag",
                target_accept=settings.target_accept,
                initvals=[{rv.name: constrained[rv.name][i] for rv in model.free_RVs} for i in range(settings.chains)],
                random_seed=settings.seed,
                compile_kwargs={"mode": "NUMBA"},
                progressbar=False,
                compute_convergence_checks=False,
                return_inferencedata=False,
                callback=keep,
            )
        except OutOfTime:
            if not settings.keeps_part:
                raise
            rows = [drawn for drawn in rows if len(drawn) >= FEWEST_DRAWS]
        else:
            if len(rows[-1]) < settings.draws:
                raise KeyboardInterrupt  # PyMC swallows it and returns the draws so far
    return joined([{name: np.array([row[name] for row in drawn]) for name in drawn[0]} for drawn in rows])
