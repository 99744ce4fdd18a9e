"""Compiled models, kept in memory and in the user's cache folder under a key of all that shaped them."""

import contextlib
import hashlib
import json
import os
import platform
import sys
import threading
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from bayesfish.core.progress import status
from bayesfish.sampling.accelerator.machine import Program
from bayesfish.sampling.graph import Blueprint

MOST_ENTRIES = 400
_PACKAGE = Path(__file__).resolve().parents[2]
# All the code that can change a model's graph. Methods keep theirs in modules with these names.
_GRAPH_SOURCES = (
    "sampling/graph.py",
    "sampling/accelerator/compiler.py",
    "sampling/accelerator/machine.py",
    "sampling/accelerator/refcounts.py",
    "methods/densities.py",
)

_programs: dict[object, Program] = {}
_lock = threading.Lock()  # PyTensor does not compile safely in two threads
compiles = 0  # in this process


def folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESFISH_CACHE") or user_cache_path("bayesfish") / "models")


@cache
def versions() -> dict[str, str]:
    names = ("pymc", "pytensor", "nutpie", "arviz", "numba", "llvmlite", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in names}


@cache
def _environment() -> list[object]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()]
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("PYTENSOR", "NUMBA_CPU")))
    return [versions(), processor, settings, [_digest(_PACKAGE / name) for name in _GRAPH_SOURCES]]


@cache
def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def stored_key(blueprint: Blueprint) -> str | None:
    """None for a user's own method: its model may depend on code and values that no key could cover."""
    file = getattr(sys.modules.get(blueprint.define.__module__), "__file__", None)
    if file is None or _PACKAGE not in Path(file).resolve().parents:
        return None
    described = json.dumps([_environment(), _digest(Path(file)), blueprint.structure()])
    return hashlib.sha256(described.encode()).hexdigest()


def program_for(blueprint: Blueprint) -> Program:
    identity = (blueprint.define, json.dumps(blueprint.structure()))
    with _lock:
        if identity not in _programs:
            key = stored_key(blueprint)
            _programs[identity] = _through_disk(key, blueprint) if key else _compile(blueprint)
        return _programs[identity]


def _through_disk(key: str, blueprint: Blueprint) -> Program:
    entry = folder() / f"{key}.model"
    if program := _read(entry, key):
        return program
    with _one_at_a_time(entry):
        if program := _read(entry, key):  # another process compiled it meanwhile
            return program
        program = _compile(blueprint)
        if program.storable:
            with contextlib.suppress(OSError):  # a full or read-only cache only costs time
                _write(entry, program.to_bytes(key))
    return program


def _read(entry: Path, key: str) -> Program | None:
    try:
        with entry.open("rb") as file:
            facts = os.fstat(file.fileno())
            # The entry is run as code, so it must be this user's own.
            if hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022):
                return None
            return Program.from_bytes(key, file.read())
    except (OSError, ValueError):
        return None


def _write(entry: Path, content: bytes) -> None:
    from bayesfish.storage.atomic import replace_file

    replace_file(entry, content, mode=0o600)
    for old in sorted(entry.parent.glob("*.model"), key=os.path.getmtime)[:-MOST_ENTRIES]:
        old.unlink(missing_ok=True)
        old.with_suffix(".lock").unlink(missing_ok=True)


@contextlib.contextmanager
def _one_at_a_time(entry: Path) -> Iterator[None]:
    """Spare parallel runs the same compile. Entries are replaced atomically, so it is safe without."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock"), timeout=600))
        yield


def _compile(blueprint: Blueprint) -> Program:
    global compiles
    with status("Compiling the model (once for each kind of model)"):
        from bayesfish.sampling.accelerator.compiler import compile_model

        compiles += 1
        return compile_model(blueprint)
