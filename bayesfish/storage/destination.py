"""The folder of a command that was given no --out: it replaces only a result of the same source."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

from bayesfish.storage.folders import read_manifest
from bayesfish.storage.renames import recover

RESULTS = Path("results")


@dataclass(frozen=True)
class Destination(os.PathLike[str]):
    """A folder, with a digest of what its result comes from, which is saved in its manifest."""

    folder: Path
    origin: str

    def __fspath__(self) -> str:
        return os.fspath(self.folder)


def origin_digest(sources: list[Path], *facts: Any) -> str:
    """Paths count from the working folder, so that a project can move with its results."""
    paths = []
    for path in map(Path.resolve, sources):
        with suppress(ValueError):  # on another drive
            path = Path(os.path.relpath(path))
        paths.append(os.path.normcase(path).replace("\\", "/"))
    return hashlib.sha256(json.dumps([paths, *facts], default=str, sort_keys=True).encode()).hexdigest()[:16]


def default_folder(stem: str, kind: str, origin: str, hints: list[str]) -> Path:
    """The folder under results/ that has this origin, or else the first free one: stem, stem-hint, stem-2 and so on."""
    stem += "" if kind == "fit" else f"-{kind}"
    recover((RESULTS / stem).absolute())
    for folder in sorted(RESULTS.iterdir()) if RESULTS.is_dir() else ():
        manifest = read_manifest(folder) if folder.name.startswith(stem) else None
        is_copy = ".earlier-" in folder.name or folder.name.rstrip("0123456789").endswith("-new")
        is_ours = manifest and (manifest["kind"], manifest.get("origin")) == (kind, origin)
        if is_ours and (folder.name == stem or not is_copy):
            return folder
    names = chain([stem], (f"{stem}-{hint}" for hint in hints if hint), (f"{stem}-{n}" for n in count(2)))
    return next(path for path in (RESULTS / name for name in names) if not path.exists() or _is_empty(path))


def _is_empty(folder: Path) -> bool:
    return folder.is_dir() and not any(folder.iterdir())
