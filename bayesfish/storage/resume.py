"""The fits of a long run, kept as they finish so that a stopped run resumes.

A finished result is not touched until its replacement is whole. Until then, new fits go to NAME.unfinished beside it.
A first run has nothing to lose, and works in the result's own folder.
"""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bayesfish.storage.csvs import json_bytes
from bayesfish.storage.folders import Saveable, check_destination, files_of, origin_of, read_manifest, write_folder

RESUME = "Run the same command again to resume."


def _is_unfinished(folder: Path) -> bool:
    return bool((read_manifest(folder) or {}).get("unfinished"))


class KeptFits:
    """`parts` gives the folder of each fit that is found or kept, by its place in the result."""

    def __init__(self, out: "str | os.PathLike[str]", kind: str, inputs: Iterable[Path], notice: bytes) -> None:
        self.out, self.folder, self.kind, self.notice = out, Path(out), kind, notice
        self.beside = (whole := self.folder.resolve()).with_name(f"{whole.name}.unfinished")
        for folder in (self.folder, self.beside):
            check_destination(folder, kind, inputs)
        is_finished = read_manifest(self.folder) and not _is_unfinished(self.folder)
        self.work = self.beside if is_finished else self.folder
        self.parts: dict[str, Path] = {}

    def find(self, place: str, fingerprint: str) -> Path | None:
        """A fit from an earlier run, if nothing that decides it has changed and all of its files are there."""
        for home in (self.work / place, self.folder / place):
            manifest = read_manifest(home) or {}
            sizes = manifest.get("sizes", {}).items()
            is_whole = all((home / name).is_file() and (home / name).stat().st_size == size for name, size in sizes)
            if manifest.get("fingerprint") == fingerprint and is_whole:
                self.parts[place] = home
                return home
        return None

    def keep(self, place: str, fingerprint: str, files: Mapping[str, bytes]) -> None:
        if not _is_unfinished(self.work):
            state = {"converged": False, "unfinished": True, "warnings": [f"Unfinished. {RESUME}"], "failures": {}}
            notice = {"report.html": self.notice, "diagnostics.json": json_bytes(state)}
            origin = origin_of(self.out) if self.work == self.folder else {}
            write_folder(self.work, self.kind, notice, unfinished=True, **origin)
        sizes = {name: len(content) for name, content in files.items()}
        self.parts[place] = write_folder(self.work / place, "fit", files, fingerprint=fingerprint, sizes=sizes)

    def files(self) -> dict[str, Path]:
        """Every file of the fits, by its place in the result."""
        return {
            f"{place}/{name}": home / name
            for place, home in self.parts.items()
            for name in files_of(home)
            if (home / name).is_file()
        }

    def finish(self, result: Saveable) -> None:
        """Save a result whose files include these."""
        result.save(self.out)
        self.parts = {place: self.folder / place for place in self.parts}
        if _is_unfinished(self.beside):
            shutil.rmtree(self.beside, ignore_errors=True)

    @contextmanager
    def resumable(self) -> Iterator[None]:
        """Whatever stops the run says what state its folder is in."""
        try:
            yield
        except BaseException as error:
            earlier = f"The earlier result in {self.folder} is as it was. " * (self.work == self.beside)
            kept = f"The fits that were done are kept in {self.work}. {RESUME}" * _is_unfinished(self.work)
            error.add_note((earlier + kept).strip() or "Nothing was written.")
            raise
