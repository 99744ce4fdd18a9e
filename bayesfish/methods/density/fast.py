"""The model of model.py, with each effect sampled in units of about its posterior sd.

An effect that the data pin down is then sampled directly, and one that they do not as a multiple of its spread.
`information` is the precision of what the data alone say of it, from rough.py.
"""

import math

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.density import model
from bayesfish.sampling.fields import with_fields


class Effects(model.Effects):
    def pooled(self, name: str, mean: Tensor, sd: Tensor, added_to: Tensor | None = None) -> Tensor:
        """Measured from where it is expected, between its mean and what is `seen` in the data."""
        d = self.d
        seen, information = d[f"{name}_seen"], d[f"{name}_information"]
        if added_to is not None:
            seen = seen - self._average(name, added_to)
        shrink = 1 / pt.sqrt(1 + sd**2 * information)
        z = shrink * (pm.Flat(f"{name}_raw", dims=name) + shrink * sd * information * (seen - mean))
        pm.Potential(f"{name}_prior", (pt.log(shrink) - z**2 / 2).sum())
        return pm.Deterministic(f"{name}_effect", mean + sd * z, dims=name)

    def zero_sum(self, name: str, mean: Tensor | None, sd: Tensor, added_to: Tensor | None = None) -> Tensor:
        """Measured together with what it is added to, as the data may fix only their sum.

        The sums that are taken out of the sampled values are spare standard normals, on which nothing depends.
        """
        d, dims = self.d, name.split("_")
        centred = raw = pm.Flat(f"{name}_raw", dims=dims)
        for axis in range(len(dims)):
            centred = centred - centred.mean(axis, keepdims=True)
        shrink = 1 / pt.sqrt(1 + sd**2 * d[f"{name}_information"])
        effect = sd * shrink * centred
        if added_to is not None:
            others = self._average(name, added_to)
            effect -= (1 - shrink**2) * (others - others.mean())
        # Taking away a constant zero leaves 0 / sd in the graph, which nutpie's rewriting of it never finishes with.
        deviation = effect if mean is None else effect - mean
        z = deviation / sd
        freedom = math.prod(d.lengths[dim] - 1 for dim in dims)
        pm.Potential(f"{name}_prior", freedom * pt.log(shrink) - (z**2 + (raw - centred) ** 2).sum() / 2)
        pm.Deterministic(f"{name}_deviation", deviation, dims=dims)
        return pm.Deterministic(f"{name}_effect", effect, dims=dims)

    def _average(self, name: str, by_cell: Tensor) -> Tensor:
        """Over the cells of each element of an effect, weighted by their information."""
        d = self.d
        return pt.zeros([d.lengths[name]])[d[f"obs_{name}"]].inc(d[f"obs_{name}_share"] * by_cell)


@with_fields
def define(d: model.Cells, p: model.Spreads) -> None:
    model.catches(d, p, Effects(d))
