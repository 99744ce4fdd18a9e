"""The numbers that place and scale fast.py's variables. An error in them changes the speed, never the posterior."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesfish.methods.production.continuous.grid import Grid
from bayesfish.methods.production.indices import Observations
from bayesfish.sampling.graph import Inputs

_SMOOTH = 0.35  # of roughness: rougher waves than this owe little to the catches, and scale with the process error
_RIDGE = 1e-4  # for years without an index. More than an index's variance would tie the waves together.


def inputs(grid: Grid, caught: np.ndarray, log_rates: np.ndarray, obs: Observations) -> Inputs:
    """A span is a period, or a gap between them. `log_rates` are a rough log catch a year, in each step."""
    edges = np.unique([*grid.start, *grid.stop, *range(0, len(grid.steps) + 1, grid.per_year)])
    spans, middles = np.arange(len(edges) - 1), (edges[1:] + edges[:-1] - 1) / 2
    place = np.interp(grid.steps, middles, spans)
    return Inputs(
        coords={"turn": range(grid.years), "wave": range(grid.years + 1), "span": spans},
        data={
            "step_span": ("step", np.searchsorted(edges, grid.steps, "right") - 1),
            "span_before": ("step", np.floor(place).astype(int)),
            "span_after": ("step", np.ceil(place).astype(int)),
            "span_share": ("step", place % 1),
            "span_steps": ("span", np.diff(edges).astype(float)),
            "span_log_rate": ("span", log_rates[middles.astype(int)]),
            "catch_span": ("catch_obs", np.searchsorted(edges, grid.start[caught])),
            "year_steps": ("turn", np.full(grid.years, float(grid.per_year))),
            **_waves(grid.years + 1, obs),
        },
    )


@threadpool_limits.wrap(limits=1)  # so that the last digits, and the draws, do not depend on the cores
def _waves(count: int, obs: Observations) -> dict[str, Any]:
    """Shapes of log P over the years, in which its roughness and the indices' precision are both diagonal."""
    from scipy.linalg import eigh

    members, rises = np.eye(obs.count)[obs.series], np.diff(np.eye(count), axis=0)
    shares = members / members.sum(axis=0)
    seen = obs.among(np.eye(count)).T
    seen -= members @ shares.T @ seen  # each index has a level of its own
    waves = eigh(rises.T @ rises, seen.T @ seen + _RIDGE * np.eye(count))[1]
    waves /= np.linalg.norm(waves, axis=0)
    roughness, seen = ((rises @ waves) ** 2).sum(axis=0), seen @ waves
    return {
        "waves": (("state_year", "wave"), waves),
        "wave_roughness": ("wave", roughness),
        "wave_is_rough": ("wave", (roughness > _SMOOTH).astype(float)),
        "wave_precision": (("series", "wave"), shares.T @ seen**2),
        "wave_score": (("series", "wave"), shares.T @ (seen * obs.log_index[:, None])),
    }
