"""A fit's arrays in ArviZ's groups, held as plain NumPy until xarray is asked for."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

BY_YEAR = "_by_year"  # lets a series share its label with the last year's value: B_Bmsy and B_Bmsy[1990]
JOINED = "observations"
THINNED = ("posterior_predictive", "log_likelihood")


@dataclass
class DrawSet:
    groups: dict[str, dict[str, np.ndarray]]  # shaped (chain, draw, ...), except for observed_data
    dims: dict[str, tuple[str, ...]]
    coords: dict[str, Any]
    thinning: int = field(default=1)  # of the pointwise groups

    def flat(self, name: str, group: str = "posterior") -> np.ndarray:
        """The chains end to end."""
        values = self.groups[group][name]
        return values.reshape(-1, *values.shape[2:])

    def labels(self, name: str) -> list[str]:
        """The row of summary.csv for each element of a variable."""
        if not self.dims[name]:
            return [name]
        elements = itertools.product(*(self.coords[dim] for dim in self.dims[name]))
        return [
            f"{name.removesuffix(BY_YEAR).removesuffix('_by_group')}[{','.join(map(str, element))}]"
            for element in elements
        ]

    def dims_in(self, group: str, name: str) -> tuple[str, ...]:
        leading = () if group == "observed_data" else ("chain", "draw")
        return (*leading, *self.dims.get(name, ()))[: self.groups[group][name].ndim]

    def coords_in(self, group: str) -> dict[str, np.ndarray]:
        coords = {}
        for name, values in self.groups[group].items():
            for dim, length in zip(self.dims_in(group, name), values.shape, strict=True):
                stride = self.thinning if dim == "draw" and group in THINNED else 1
                coords[dim] = np.asarray(self.coords[dim]) if dim in self.coords else stride * np.arange(length)
        return coords

    def datasets(self) -> dict[str, Any]:
        """ArviZ's `loo` takes one variable, so several log-likelihoods are joined. Each stays, as a coordinate."""
        import xarray as xr

        found = {
            group: xr.Dataset(
                {name: (self.dims_in(group, name), v) for name, v in arrays.items()}, self.coords_in(group)
            )
            for group, arrays in self.groups.items()
            if arrays
        }
        if len(parts := self.groups.get("log_likelihood", {})) > 1:
            joined = np.concatenate([values.reshape(*values.shape[:2], -1) for values in parts.values()], axis=2)
            found["log_likelihood"] = found["log_likelihood"].set_coords(list(parts))
            found["log_likelihood"][JOINED] = (("chain", "draw", "observation"), joined)
        return found
