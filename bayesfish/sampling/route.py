"""The choice among the three routes to a posterior: the first whose checks pass on this machine."""

import os

from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.text import first_line
from bayesfish.sampling.graph import ModelSpec
from bayesfish.sampling.public import Public
from bayesfish.sampling.target import Target


def target_for(spec: ModelSpec, accelerate: bool | None = None, backend: str = "nutpie") -> Target:
    """None trusts what is remembered of this machine, and True proves the accelerator again if it once failed."""
    if accelerate is None:
        accelerate = {"0": False, "1": True}.get(os.environ.get("BAYESFISH_ACCELERATE", ""))
    if accelerate is False:
        return Public(spec, backend)
    try:
        from bayesfish.sampling.accelerator.proof import proven_kernel

        return proven_kernel(spec, again=bool(accelerate))
    except (InputError, SamplingError):
        raise
    except Exception as error:  # whatever a changed library may raise
        why = first_line(error)
    with progress.quiet():
        spec.build()  # first, since a fault in the model itself is no news of the accelerator
    progress.say_once(
        f"The accelerator could not be used ({why}), so sampling takes the plain route, which may compile for minutes. "
        "The posterior is the same."
    )
    return Public(spec, backend)
