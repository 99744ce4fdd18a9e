"""Compiled models, kept in memory and in the user's cache folder under a key of all that shaped them."""

import hashlib
import json
import os
import threading
from collections.abc import Callable
from pathlib import Path

from bayesfish.core.installation import source_digest, versions
from bayesfish.sampling.accelerator import folder
from bayesfish.sampling.accelerator.machine import Program, processor

_programs: dict[object, Program] = {}
lock = threading.RLock()  # PyTensor does not compile safely in two threads
compiles = 0  # in this process


def _environment() -> list[object]:
    names = os.environ.get("PYTENSORRC", os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])).split(os.pathsep)
    files = [Path(os.path.expanduser(name)) for name in names]
    settings = [file.read_text(errors="replace") for file in files if file.is_file()]
    return [source_digest(), versions(), processor(), os.environ.get("PYTENSOR_FLAGS"), settings]


def stored_key(shape: object) -> str:
    """`shape` is a built-in model's structure, or any other's graph."""
    return hashlib.sha256(json.dumps([_environment(), shape]).encode()).hexdigest()


def program_for(identity: object, shape: Callable[[], object], make: Callable[[], Program]) -> Program:
    """`identity` finds it in this process, and `shape` on disk."""
    with lock:
        if identity not in _programs:
            _programs[identity] = _through_disk(stored_key(shape()), make)
        return _programs[identity]


def _through_disk(key: str, make: Callable[[], Program]) -> Program:
    global compiles
    entry = folder.path() / f"{key}.model"
    if program := _read(entry, key):
        return program
    with folder.one_at_a_time(entry):
        if program := _read(entry, key):  # another process compiled it meanwhile
            return program
        compiles += 1
        program = make()
        folder.keep(entry, program.to_bytes(key))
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
