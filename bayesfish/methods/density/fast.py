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
            seen = seen - self._average(name, added_to)
        shrink = 1 / pt.sqrt(1 + sd**2 * information)
        z = shrink * (pm.Flat(f"{name}_raw", dims=name) + shrink * sd * information * (seen - mean))
        pm.Potential(f"{name}_prior", (pt.log(shrink) - z**2 / 2).sum())
        return g.report(f"{name}_effect", mean + sd * z, name)

    def zero_sum(self, name: str, mean: Any, sd: Any, added_to: Any = None) -> Any:
        """Measured together with what it is added to, as the data may fix only their sum.

        The sums that are taken out of the sampled values are spare standard normals, on which nothing depends.
        """
        import pymc as pm
        import pytensor.tensor as pt

        g, dims = self.g, name.split("_")
        centred = raw = pm.Flat(f"{name}_raw", dims=dims)
        for axis in range(len(dims)):
            centred = centred - centred.mean(axis, keepdims=True)
        shrink = 1 / pt.sqrt(1 + sd**2 * g[f"{name}_information"])
        effect = sd * shrink * centred
        if added_to is not None:
            others = self._average(name, added_to)
            effect -= (1 - shrink**2) * (others - others.mean())
        # Taking away a constant zero leaves 0 / sd in the graph, which nutpie's rewriting of it never finishes with.
        deviation = effect if mean is None else effect - mean
        z = deviation / sd
        freedom = math.prod(g.model.dim_lengths[dim] - 1 for dim in dims)
        pm.Potential(f"{name}_prior", freedom * pt.log(shrink) - (z**2 + (raw - centred) ** 2).sum() / 2)
        g.report(f"{name}_deviation", deviation, *dims)
        return g.report(f"{name}_effect", effect, *dims)

    def _average(self, name: str, by_cell: Any) -> Any:
        """Over the cells of each element of an effect, weighted by their information."""
        import pytensor.tensor as pt

        g = self.g
        return pt.zeros([g.model.dim_lengths[name]])[g[f"obs_{name}"]].inc(g[f"obs_{name}_share"] * by_cell)


def define(g: Graph) -> None:
    model.define(g, Effects)
