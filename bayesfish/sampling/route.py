"""The choice between the accelerator and the public route."""

import os
import platform
import re
import sys

from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.installation import versions
from bayesfish.sampling.graph import Blueprint
from bayesfish.sampling.public import Public
from bayesfish.sampling.target import Target

TESTED_PLATFORMS = {("linux", "x86_64")}
# From, and up to but not including. Each compile is also checked against PyTensor's own evaluation.
TESTED_VERSIONS = {"nutpie": ((0, 16, 8), (0, 16, 12)), "llvmlite": ((0, 45), (0, 51)), "pytensor": ((2, 38), (4,))}


def _untested() -> str | None:
    if (sys.platform, platform.machine().lower()) not in TESTED_PLATFORMS:
        return f"{sys.platform} on {platform.machine()}"
    for name, (first, beyond) in TESTED_VERSIONS.items():
        if not first <= tuple(map(int, re.findall(r"\d+", versions()[name])[:3])) < beyond:
            return f"{name} {versions()[name]}"
    return None


def target_for(blueprint: Blueprint, accelerate: bool | None = None) -> Target:
    """None uses the accelerator where it has been tested, and True tries it anywhere."""
    if accelerate is None:
        accelerate = {"0": False, "1": True}.get(os.environ.get("BAYESFISH_ACCELERATE", ""))
    if accelerate is False:
        return Public(blueprint)
    if accelerate is None and (untested := _untested()):
        why = f"has not been tested with {untested} (sampler.accelerate = true tries it)"
    else:
        try:
            from bayesfish.sampling.accelerator.kernel import checked_kernel

            return checked_kernel(blueprint)
        except (InputError, SamplingError):
            raise
        except Exception as error:  # whatever a changed library may raise
            why = f"could not be used ({str(error).partition(chr(10))[0] or type(error).__name__})"
    target = Public(blueprint)  # first, since a fault in the model itself is no news of the accelerator
    progress.say_once(f"The accelerator {why}, so sampling takes the slower, public route. The posterior is the same.")
    return target
