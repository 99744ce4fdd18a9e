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

COMPILER = "sampling/accelerator"  # the code that turns a graph into a program
_programs: dict[object, Program] = {}
lock = threading.RLock()  # PyTensor does not compile safely in two threads
compiles = 0  # in this process


def _environment() -> list[object]:
    names = os.environ.get("PYTENSORRC", os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])).split(os.pathsep)
    files = [Path(os.path.expanduser(name)) for name in names]
    settings = [file.read_text(errors="replace") for file in files if file.is_file()]
    return [source_digest(COMPILER), versions(), processor(), os.environ.get("PYTENSOR_FLAGS"), settings]


def stored_key(shape: object) -> str:
    return hashlib.sha256(json.dumps([_environment(), shape]).encode()).hexdigest()


def structure_key(structure: object) -> str:
    """A built-in model is found by its structure, without building its graph, until any of our code changes."""
    return stored_key([structure, source_digest()])


def in_memory(identity: object, make: Callable[[], Program]) -> Program:
    with lock:
        if identity not in _programs:
            _programs[identity] = make()
        return _programs[identity]


def on_disk(key: str, make: Callable[[], Program]) -> Program:
    entry = folder.path() / f"{key}.model"
    if program := _read(entry, key):
        return program
    with folder.one_at_a_time(entry):
        if program := _read(entry, key):  # another process compiled it meanwhile
            return program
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
