"""The accelerator is trusted by test. Native code can crash or hang, so its first use is tried in a child process.

The verdict is kept in the cache, for this machine and these library versions. Nothing native is loaded before it.
"""

import contextlib
import faulthandler
import hashlib
import json
import os
import pickle
import platform
import subprocess
import sys
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.installation import source_digest, versions
from bayesfish.core.text import first_line
from bayesfish.sampling.accelerator import folder
from bayesfish.sampling.graph import Graph, Inputs, ModelSpec

if TYPE_CHECKING:
    from bayesfish.sampling.accelerator.kernel import Kernel

ROUTES = ("core", "middle")
SECONDS = {"code": 300.0, "core": 30.0, "middle": 120.0}  # after which a stage has hung
HANG_KEPT = 86_400  # seconds: a busy or sleeping machine looks like a hang, so that verdict does not last
_MARK = "bayesfish stage "
Verdict = dict[str, str]  # for each stage that was tried, why it failed, or nothing

_verdict: Verdict = {}
_retried = False
_checked: set[str] = set()  # the routes that have taken a few draws in this process


def proven_kernel(spec: ModelSpec, again: bool = False) -> "Kernel":
    """On the first route that works. With `again`, a route that failed in an earlier run is tried again."""
    verdict = _verdict_for(spec, again)
    if verdict["code"]:
        raise RuntimeError(verdict["code"])
    from bayesfish.sampling.accelerator.kernel import Kernel

    kernel = Kernel(spec)
    for route in ROUTES:
        if not verdict.get(route) and route not in _checked:
            try:
                kernel.check(route)
                _checked.add(route)
            except (InputError, SamplingError):
                raise
            except Exception as error:
                verdict[route] = first_line(error)
        if not verdict.get(route):
            if route != "core":
                progress.say_once(
                    f"nutpie's core could not be used ({verdict['core']}), so the accelerator's code goes through "
                    "nutpie's public interface, which is a little slower. The posterior is the same."
                )
            kernel.route = route
            return kernel
    raise RuntimeError(verdict[ROUTES[-1]])


def _verdict_for(spec: ModelSpec, again: bool) -> Verdict:
    global _retried
    again = again and not _retried
    if not _verdict or (again and any(_verdict.values())):
        machine = [
            platform.node(),
            platform.machine(),
            sys.executable,
            sys.version,
            versions(),
            source_digest("sampling"),
        ]
        entry = folder.path() / f"{hashlib.sha256(json.dumps(machine).encode()).hexdigest()}.verdict"
        with folder.one_at_a_time(entry):
            found = {}
            with contextlib.suppress(OSError, ValueError, TypeError):
                stored = dict(json.loads(entry.read_bytes()))
                is_stale = time.time() - entry.stat().st_mtime > HANG_KEPT
                found = {} if is_stale and any(why.startswith("it hung") for why in stored.values()) else stored
            if "code" not in found or (again and any(found.values())):
                found, _retried = _prove(spec), True
                folder.keep(entry, json.dumps(found).encode())
        _verdict.clear()
        _verdict.update(found)
    return _verdict


def _prove(spec: ModelSpec) -> Verdict:
    """The child leaves the model in the cache, so proving it on one of ours costs no second compile."""
    model = replace(spec, derive=None) if spec.is_built_in else _SMALL
    with progress.status("Compiling the model, and trying the accelerator on this machine"):
        verdict = _in_child(model, "core")
        return verdict | _in_child(model, "middle") if verdict.get("core") else verdict


def _in_child(model: ModelSpec, route: str) -> Verdict:
    try:
        done = subprocess.run(
            [sys.executable, "-c", f"import {__name__} as proof; proof.main()"],
            input=pickle.dumps((model, route, SECONDS)),
            capture_output=True,
            timeout=SECONDS["code"] + SECONDS[route] + 60,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        return {"code": "it hung when it was tried on this machine"}
    lines = done.stdout.decode(errors="replace").splitlines()
    verdict = dict(json.loads(line.removeprefix(_MARK)) for line in lines if line.startswith(_MARK))
    if "code" not in verdict or not (verdict["code"] or route in verdict):
        how = "hung" if b"Timeout (" in done.stderr else f"crashed, with status {done.returncode},"
        verdict[route if "code" in verdict else "code"] = f"it {how} when it was tried on this machine"
    return verdict


def _small(g: Graph) -> None:
    import pymc as pm

    pm.Gamma("y", pm.LogNormal("shape"), pm.HalfNormal("rate"), observed=g["y_data"], dims="obs")


_SMALL = ModelSpec(_small, Inputs({"obs": range(3)}, {"y_data": ("obs", [0.5, 1.0, 2.0])}), {}, {})


def main() -> None:
    """The child: a line for each stage as it ends."""
    model, route, seconds = pickle.load(sys.stdin.buffer)
    for stage in ("code", route):
        faulthandler.dump_traceback_later(seconds[stage], exit=True)
        why = ""
        try:
            if stage == "code":
                kernel = _startable(model)
            else:
                kernel.check(route)
        except Exception as error:
            why = first_line(error)
        print(f"\n{_MARK}{json.dumps([stage, why])}", flush=True)
        if why:
            break


def _startable(model: ModelSpec) -> "Kernel":
    """A model or priors that cannot start do not show that the accelerator fails on this machine."""
    from bayesfish.sampling.accelerator.kernel import Kernel

    with contextlib.suppress(Exception):
        (kernel := Kernel(model)).chain_start(0)
        return kernel
    return Kernel(_SMALL)
