"""The middle route: the same machine code, called from Python by nutpie's public interface."""

import ctypes
from collections.abc import Callable

import numpy as np

from bayesfish.core import progress
from bayesfish.sampling.public import POINT, with_nutpie
from bayesfish.sampling.target import Draws, Settings, Target

_CALL = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)


def sample(target: Target, address: int, table: int, settings: Settings) -> tuple[np.ndarray, Draws]:
    with progress.quiet():
        from nutpie.compiled_pyfunc import from_pyfunc

    call, size = _CALL(address), target.size

    def for_chain() -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        # Never released, or Python would remake this thread's state at each call, at several times a gradient's cost.
        ctypes.pythonapi.PyGILState_Ensure()
        point, gradient, density = np.empty(size), np.zeros(size), np.empty(1)
        addresses = [array.ctypes.data for array in (point, gradient, density)]

        def logp(at: np.ndarray) -> tuple[float, np.ndarray]:
            point[:] = at
            return -np.inf if call(size, *addresses, table) else density.item(), gradient

        return logp

    def keep(*_seeds: int) -> Callable[[np.ndarray], Draws]:
        return lambda point: {POINT: np.array(point)}

    start = target.starter(settings.seed)
    model = from_pyfunc(size, for_chain, keep, [np.dtype(float)], [(size,)], [POINT], make_initial_point_fn=start)
    return with_nutpie(model, settings)
