"""The model of model.py, with each effect sampled in units of about its posterior sd.

An effect that the data pin down is then sampled directly, and one that they do not as a multiple of its spread.
`information` is the precision of what the data alone say of it, from rough.py.
"""

import math
from typing import Any

from bayesfish.methods.density import model
from bayesfish.sampling.graph import Graph


class Effects(model.Effects):
    def pooled(self, name: str, mean: Any, sd: Any, added_to: Any = None) -> Any:
        """Measured from where it is expected, between its mean and what is `seen` in the data."""
        import pymc as pm
        import pytensor.tensor as pt

        g = self.g
        seen, information = g[f"{name}_seen"], g[f"{name}_information"]
        if added_to is not None:
            seen = seen[g[f"obs_{name}"]].inc(-g["obs_share"] * added_to)
        shrink = 1 / pt.sqrt(1 + sd**2 * information)
        z = shrink * (pm.Flat(f"{name}_raw", dims=name) + shrink * sd * information * (seen - mean))
        pm.Potential(f"{name}_prior", (pt.log(shrink) - z**2 / 2).sum())
        return g.report(f"{name}_effect", mean + sd * z, name)

    def zero_sum(self, name: str, mean: Any, sd: Any) -> Any:
        """The sums that are taken out are spare standard normals, on which nothing depends."""
        import pymc as pm
        import pytensor.tensor as pt

        g, dims = self.g, name.split("_")
        centred = raw = pm.Flat(f"{name}_raw", dims=dims)
        for axis in range(len(dims)):
            centred = centred - centred.mean(axis, keepdims=True)
        shrink = 1 / pt.sqrt(1 + sd**2 * g[f"{name}_information"])
        z = shrink * centred - mean / sd
        freedom = math.prod(g.model.dim_lengths[dim] - 1 for dim in dims)
        pm.Potential(f"{name}_prior", freedom * pt.log(shrink) - (z**2 + (raw - centred) ** 2).sum() / 2)
        g.report(f"{name}_deviation", sd * z, *dims)
        return g.report(f"{name}_effect", sd * shrink * centred, *dims)


def define(g: Graph) -> None:
    model.define(g, Effects)
