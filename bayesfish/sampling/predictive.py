"""Draws from the prior and replicates of the data, in NumPy where the method allows, to spare two compiles."""

import math
from typing import Any

import numpy as np

from bayesfish.sampling.contents import building
from bayesfish.sampling.protocols import Model
from bayesfish.sampling.replicates import REPLICATES
from bayesfish.sampling.target import Draws, Target
from bayesfish.study.correlations import draw_correlated

KEPT = "chance_kept"  # `simulate` may give this for each draw, to apply a further density
_MOST_ROUNDS = 100


def simulate_prior(
    method: Model,
    coords: dict[str, Any],
    count: int,
    rng: np.random.Generator,
    fixed: Draws | None = None,
    enough: float = math.inf,
) -> Draws:
    """Up to `count` joint draws of parameters and data that the model allows; fewer if those are rare.

    After ten rounds it settles for `enough`. Values in `fixed` take the place of draws, except where they are NaN,
    and no further density overrules them.
    """
    batches, found = [], 0
    for rounds in range(1, _MOST_ROUNDS + 1):
        truth = {
            name: prior.draw(rng, (count, *(len(coords[dim]) for dim in method.parameter_table[name].dims)))
            for name, prior in method.priors.items()
        }
        truth |= draw_correlated(method.priors, rng, count)
        with np.errstate(all="ignore"):
            for name, values in sorted((fixed or {}).items(), key=lambda item: item[0] not in method.priors):
                drawn = truth[name] if name in truth else method.simulate(truth, rng)[name]
                truth[name] = np.where(np.isnan(values), drawn, values)
            truth |= method.simulate(truth, rng)
        allowed = np.all([np.isfinite(v.reshape(count, -1)).all(axis=1) for v in truth.values()], axis=0)
        if (chance := truth.pop(KEPT, None)) is not None and not fixed:
            allowed &= rng.random(count) < chance
        batches.append({name: values[allowed] for name, values in truth.items()})
        found += int(allowed.sum())
        if found >= count or (rounds >= 10 and found >= enough):
            break
    draws = {name: np.concatenate([batch[name] for batch in batches])[:count] for name in batches[0]}
    if found:
        with np.errstate(all="ignore"):
            draws |= {name: values for name, (_, values) in method.derive(draws).items()}
    return draws


def prior_draws(method: Model, target: Target, count: int, rng: np.random.Generator) -> Draws:
    try:
        return simulate_prior(method, target.spec.inputs.coords, count, rng, enough=250)
    except NotImplementedError:
        with building(), method.model_spec().build().model as model:
            import pymc as pm

            variables = model.basic_RVs + model.deterministics
            drawn = pm.draw(variables, count, random_seed=rng)
        draws = {variable.name: values for variable, values in zip(variables, drawn, strict=True)}
        return draws | {name: values for name, (_, values) in method.derive(draws).items()}


def replicate(target: Target, points: np.ndarray, expanded: dict[str, Draws], rng: np.random.Generator) -> Draws:
    """Posterior predictive draws, from each observed variable's arguments at each point."""
    draws = {}
    for name, family in target.contents.families.items():
        arguments = [
            values[name] for group, values in expanded.items() if group.startswith("argument") and name in values
        ]
        if family not in REPLICATES or not arguments:
            return _replicate_with_pymc(target, points, rng)
        draws[name] = np.asarray(REPLICATES[family](rng, *arguments), float)
    return draws


def _replicate_with_pymc(target: Target, points: np.ndarray, rng: np.random.Generator) -> Draws:
    import pymc as pm
    import xarray as xr
    from pymc.model.transform.optimization import freeze_dims_and_data

    values = target.expand(points, ("posterior",))["posterior"]
    free = {name: (("chain", "draw", *dims), values[name]) for name, _, dims, _ in target.contents.free}
    coords = {"chain": range(points.shape[0]), "draw": range(points.shape[1])}
    # PyMC 5 would take the priors' pm.Data as changed since the fit, and so draw the parameters from their priors.
    with building(), freeze_dims_and_data(target.spec.build().model):
        drawn = pm.sample_posterior_predictive(
            xr.Dataset(free, coords), random_seed=rng, progressbar=False, return_inferencedata=False
        )
    return {
        name: np.reshape(array, (*points.shape[:2], *target.outputs["observed_data", name][1]))
        for name, array in drawn.items()
    }
