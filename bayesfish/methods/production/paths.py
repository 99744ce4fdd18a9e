"""The path of log P as a PyMC variable, from the equations of either dynamics."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.production.dynamics import Process, next_year
from bayesfish.methods.production.guards import no_collapse
from bayesfish.sampling.maths import is_symbolic


def _taken_apart(s: Process) -> tuple[list[Tensor], Callable[[Sequence], Process]]:
    """Its variables, which PyMC must be handed one by one, and what puts values in their places."""
    names = [name for name, value in s._asdict().items() if is_symbolic(value)]
    return [getattr(s, name) for name in names], lambda values: s._replace(**dict(zip(names, values, strict=True)))


def random_path(density: Callable, draw: Callable, fishing: Tensor, s: Process) -> Tensor:
    """Log P after each step, given its catch or F. `draw` gives that in NumPy, as (draw, step)."""
    variables, given = _taken_apart(s)

    def random(fishing: np.ndarray, *values: np.ndarray, rng: np.random.Generator, size: tuple | None) -> np.ndarray:
        draws = np.broadcast_shapes(size or (), fishing.shape[:-1], *map(np.shape, values))
        steps = np.broadcast_to(fishing, (*draws, fishing.shape[-1])).reshape(-1, fishing.shape[-1])
        return draw(steps, given([np.broadcast_to(value, draws).ravel() for value in values]), rng).reshape(*draws, -1)

    return pm.CustomDist(
        "log_P",
        *(fishing, *variables),
        logp=lambda log_P, fishing, *values: density(log_P, fishing, given(values)),
        random=random,
        support_point=lambda _path, _size, fishing, *values: pt.full_like(fishing, pt.log(given(values).psi)),
        signature="(t)" + ",()" * len(variables) + "->(t)",
        dims="step",
    )


def exact_path(C: Tensor, s: Process) -> Tensor:
    """Log P after each year's catch, with no process error."""
    variables, given = _taken_apart(s._replace(K=1.0, psi=1.0))
    log_P = pytensor.scan(
        lambda taken, log_P, *values: next_year(log_P, taken, given(values)),
        sequences=[C / s.K],
        outputs_info=[pt.log(s.psi)],
        non_sequences=variables,
        return_updates=False,
    )
    pm.Potential("no_collapse", no_collapse(log_P))
    return log_P


def before(log_P: Tensor, s: Process) -> Tensor:
    """Log P at the start of each step."""
    return pt.concatenate([pt.log(s.psi)[None], log_P[:-1]])
