"""Which of a model's equations an extension has replaced, found by comparing their values at a point."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import toposort


def _substituted(expression: Any, places: dict[Any, Any]) -> Any:
    """Unlike PyTensor's own, this leaves what is put in as it is, so that it is still its model's variable."""
    for node in toposort([expression], blockers=places):
        inputs = [places.get(var, var) for var in node.inputs]
        places.update(zip(node.outputs, node.clone_with_new_inputs(inputs, strict=False).outputs, strict=True))
    return places[expression]


def rewritten(plain: Any, changed: Any) -> list[str]:
    """The variables of the plain model that the changed one lacks, or does not define in the same way."""
    places = {var: changed[name] for name, var in plain.named_vars.items() if name in changed.named_vars}
    found, pairs = [], {}
    for var in plain.basic_RVs + plain.deterministics:
        new, is_random = places.get(var), var in plain.basic_RVs
        if new is None or is_random != (new in changed.basic_RVs):
            found.append(var.name)
            continue
        was, now = (pm.logp(rv, new, warn_rvs=False) for rv in (var, new)) if is_random else (var, new)
        others = {source: place for source, place in places.items() if source is not var} | {new: new}
        pairs[var.name] = (_substituted(was, others), now)
    outputs = changed.replace_rvs_by_values([side for pair in pairs.values() for side in pair])
    rng = np.random.default_rng(0)
    point = {name: start + rng.uniform(-0.1, 0.1, start.shape) for name, start in changed.initial_point(0).items()}
    with np.errstate(all="ignore"):
        values = changed.compile_fn(outputs, inputs=changed.value_vars, on_unused_input="ignore")(point)
    same = [
        np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True) for a, b in zip(values[::2], values[1::2], strict=True)
    ]
    return found + [name for name, is_same in zip(pairs, same, strict=True) if not is_same]
