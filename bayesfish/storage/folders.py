"""Output folders. One is replaced whole or not at all, and only if bayesfish wrote it."""

import hashlib
import json
import os
import re
import secrets
import shutil
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from bayesfish.core.atomic import exchange, write_through
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.storage.renames import move_into_place, recover

MANIFEST = ".bayesfish.json"  # the kind of result, and the files that are ours to replace
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.I)
Files = Mapping[str, bytes | Path]  # each file's content, or a file that has it


class Saveable(ABC):
    """A result that can be written as a folder."""

    kind: ClassVar[str]

    @abstractmethod
    def files(self) -> Files:
        """The folder's content, by relative path."""

    def input_files(self) -> list[Path]:
        """The files that the result was made from, which saving must not replace."""
        return []

    @abstractmethod
    def pictures(self) -> dict[str, bytes]:
        """The figures as PNG files."""

    def save(self, folder: "str | os.PathLike[str]", png: bool = False) -> Path:
        """Write the result folder. An earlier result there is replaced in one step; other files are kept."""
        check_destination(Path(folder), self.kind, self.input_files())
        files = {**self.files(), **(self.pictures() if png else {})}
        return write_folder(Path(folder), self.kind, files, **origin_of(folder))


def origin_of(folder: object) -> dict[str, str]:
    """For the manifest: what a folder that a command chose is a result of."""
    return {"origin": origin} if (origin := getattr(folder, "origin", None)) else {}


def safe_name(name: str) -> str:
    """A file name for any text. Names that need changing get a digest, so that no two collide."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", unicodedata.normalize("NFKD", name)).strip("-")[:60]
    if plain == name == name.lower() and name and not _DEVICES.fullmatch(name):
        return name
    return f"{plain or 'unnamed'}.{hashlib.sha256(name.encode('utf-8', 'replace')).hexdigest()[:8]}"


def read_manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return manifest if isinstance(manifest["kind"], str) and isinstance(manifest["files"], list) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def manifest_bytes(kind: str, names: Iterable[str], **more: object) -> bytes:
    return json.dumps({"kind": kind, "files": sorted(names), **more}, indent=1).encode() + b"\n"


def is_kept_fit(folder: Path) -> bool:
    """Whether a batch or an assessment wrote it as one of its parts."""
    return "fingerprint" in (read_manifest(folder) or {})


def files_of(folder: Path) -> list[str]:
    """Those that bayesfish wrote there."""
    return [MANIFEST, *map(str, (read_manifest(folder) or {}).get("files", []))]


def _owned(folder: Path) -> set[str]:
    parts = filter(is_kept_fit, (folder / "fit", *folder.glob("fits/*"), *folder.glob("groups/*")))
    inner = (f"{part.relative_to(folder).as_posix()}/{name}" for part in parts for name in files_of(part))
    return {*files_of(folder), *inner}


def check_destination(folder: Path, kind: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, a folder that this result may not take."""
    remedy = "Choose another folder with --out."
    try:
        target = folder.resolve()
        recover(target)
        existing = next(path for path in (target, *target.parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, not a folder. {remedy}")
        if not os.access(existing.parent if existing == target else existing, os.W_OK):
            raise InputError(f"{folder}: there is no permission to write beside it. {remedy}")
        if existing != target:
            return
        if target == Path.cwd() or target in Path.cwd().parents:
            raise InputError(f"{folder} holds the working folder, so it cannot be replaced. {remedy}")
        if not any(target.iterdir()):
            return
    except (OSError, RuntimeError) as error:
        raise InputError(f"{folder}: it cannot be used ({error}). {remedy}") from None
    manifest = read_manifest(target)
    if manifest is None:
        raise InputError(f"{folder} already holds files that bayesfish did not write. Nothing was changed. {remedy}")
    if manifest["kind"] != kind:
        raise InputError(f"{folder} holds a {manifest['kind']} result, which a {kind} result would erase. {remedy}")
    owned = _owned(target)
    for path in map(Path.resolve, inputs):
        path = path / "posterior.nc" if path.is_dir() else path
        if path.is_relative_to(target) and path.relative_to(target).as_posix() in owned:
            raise InputError(f"{folder} holds {path.name}, an input of this run, which would be replaced. {remedy}")


def write_folder(folder: Path, kind: str, files: Files, **facts: object) -> Path:
    check_destination(folder, kind)
    target = folder.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(target)
    draft = target.with_name(f".{target.name}.{os.getpid()}-{secrets.token_hex(4)}.partial")
    try:
        draft.mkdir()
        for name, content in {**files, MANIFEST: manifest_bytes(kind, files, **facts)}.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            _link(content, draft / name) if isinstance(content, Path) else write_through(draft / name, content)
        if target.exists():
            _carry_over(target, draft)
        if not (target.exists() and exchange(draft, target)):
            move_into_place(draft, target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder


def _link(path: Path, twin: Path) -> None:
    try:
        os.link(path, twin, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(path, twin, follow_symlinks=False)


def _carry_over(target: Path, draft: Path) -> None:
    """Link the user's own files into the new folder, so that they are whole in both until the swap."""
    owned = _owned(target)
    our_folders = {parent.as_posix() for name in owned for parent in Path(name).parents}
    clashes = []
    for path in sorted(target.rglob("*")):
        name = path.relative_to(target).as_posix()
        twin = draft / name
        if path.is_dir() and not path.is_symlink():
            if name not in our_folders:
                twin.mkdir(parents=True, exist_ok=True)
        elif name not in owned:
            if twin.exists():
                clashes.append(name)
                continue
            twin.parent.mkdir(parents=True, exist_ok=True)
            _link(path, twin)
    if clashes:
        raise InputError(
            f"{target} holds {listing(clashes)}, which bayesfish did not write and would replace. Move it."
        )
    shutil.copymode(target, draft)


def _clear_abandoned(target: Path) -> None:
    """Remove drafts of this folder whose process was killed."""
    for path in target.parent.iterdir():
        if found := re.fullmatch(rf"\.{re.escape(target.name)}\.(\d{{1,9}})-[0-9a-f]{{8}}\.partial", path.name):
            from psutil import pid_exists  # on Windows, os.kill(pid, 0) would end the process

            if not pid_exists(int(found[1])):
                shutil.rmtree(path, ignore_errors=True)
