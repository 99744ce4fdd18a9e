"""The numbers that place and scale fast.py's variables. An error in them changes the speed, never the posterior."""

import numpy as np

from bayesfish.methods.production.continuous.grid import Grid
from bayesfish.sampling.graph import Inputs


def inputs(grid: Grid, caught: np.ndarray, log_rates: np.ndarray) -> Inputs:
    """A span is a period, or a gap between them. `log_rates` are a rough log catch a year, in each step."""
    edges = np.unique([*grid.start, *grid.stop, *range(0, len(grid.steps) + 1, grid.per_year)])
    spans, middles = np.arange(len(edges) - 1), (edges[1:] + edges[:-1] - 1) / 2
    place = np.interp(grid.steps, middles, spans)
    return Inputs(
        coords={"span": spans},
        data={
            "step_span": ("step", np.searchsorted(edges, grid.steps, "right") - 1),
            "span_before": ("step", np.floor(place).astype(int)),
            "span_after": ("step", np.ceil(place).astype(int)),
            "span_share": ("step", place % 1),
            "span_steps": ("span", np.diff(edges).astype(float)),
            "span_year": ("span", edges[:-1] // grid.per_year),
            "span_log_rate": ("span", log_rates[middles.astype(int)]),
            "catch_span": ("catch_obs", np.searchsorted(edges, grid.start[caught])),
            "year_steps": ("turn", np.full(grid.years, float(grid.per_year))),
        },
    )
