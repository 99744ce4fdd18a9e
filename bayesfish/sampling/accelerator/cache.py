"""Compiled models, kept in memory and in the user's cache folder under a key of all that shaped them."""

import contextlib
import hashlib
import json
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from bayesfish.core.atomic import replace_file
from bayesfish.core.installation import source_digest, versions
from bayesfish.sampling.accelerator.machine import Program, processor
from bayesfish.sampling.graph import Blueprint

MOST_ENTRIES = 400

_programs: dict[object, Program] = {}
_lock = threading.Lock()  # PyTensor does not compile safely in two threads
compiles = 0  # in this process


def folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESFISH_CACHE") or user_cache_path("bayesfish") / "models")


def _environment() -> list[object]:
    names = os.environ.get("PYTENSORRC", os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])).split(os.pathsep)
    files = [Path(os.path.expanduser(name)) for name in names]
    settings = [file.read_text(errors="replace") for file in files if file.is_file()]
    return [source_digest(), versions(), processor(), os.environ.get("PYTENSOR_FLAGS"), settings]


def stored_key(blueprint: Blueprint) -> str | None:
    """None for a user's own model: it may depend on code and values that no key could cover."""
    if blueprint.extensions or not blueprint.define.__module__.startswith("bayesfish."):
        return None
    return hashlib.sha256(json.dumps([_environment(), blueprint.structure()]).encode()).hexdigest()


def program_for(blueprint: Blueprint, make: Callable[[Blueprint], Program]) -> Program:
    def compiled() -> Program:
        global compiles
        compiles += 1
        return make(blueprint)

    identity = (blueprint.define, json.dumps(blueprint.structure()))
    with _lock:
        if blueprint.extensions:  # which may have looked at the data
            return compiled()
        if identity not in _programs:
            key = stored_key(blueprint)
            _programs[identity] = _through_disk(key, compiled) if key else compiled()
        return _programs[identity]


def _through_disk(key: str, compiled: Callable[[], Program]) -> Program:
    entry = folder() / f"{key}.model"
    if program := _read(entry, key):
        return program
    with _one_at_a_time(entry):
        if program := _read(entry, key):  # another process compiled it meanwhile
            return program
        program = compiled()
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
