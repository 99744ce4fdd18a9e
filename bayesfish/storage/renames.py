"""Putting a folder in another's place by renames, where the two cannot be swapped in one step.

On Windows a rename fails while any file inside is open. Whichever step fails, both results stay in sight.
"""

import glob
import secrets
import shutil
import time
import warnings
from itertools import count
from pathlib import Path

from bayesfish.core.errors import InputError, StorageError

_PAUSES = (0.1, 0.3, None)  # a virus scanner soon lets go of a new file


def _rename(source: Path, target: Path) -> OSError | None:
    failure = None
    for pause in _PAUSES:
        try:
            source.rename(target)
        except OSError as error:
            failure = error
            time.sleep(pause or 0)
        else:
            return None
    return failure


def recover(target: Path) -> None:
    """Put back an earlier result that a kill left aside."""
    if target.exists() or not target.name:
        return
    found = sorted(target.parent.glob(f"{glob.escape(target.name)}.earlier-????????"), key=lambda p: p.stat().st_mtime)
    for aside in [*found[::-1], target.with_name(f".{target.name}.previous")]:
        if aside.is_dir():
            if error := _rename(aside, target):
                raise InputError(f"{target}: its result is in {aside}, and cannot be moved back ({error}). Rename it.")
            return


def move_into_place(draft: Path, target: Path) -> None:
    """Afterwards `draft`, if it is still there, is the caller's to remove."""
    aside = target.with_name(f"{target.name}.earlier-{secrets.token_hex(4)}")
    had_one = target.exists()
    try:
        error = (_rename(target, aside) if had_one else None) or _rename(draft, target)
    finally:
        if aside.exists() and not target.exists():
            _rename(aside, target)
    if error:
        earlier = f"The earlier result is whole, in {aside if aside.exists() else target}. " * had_one
        raise StorageError(
            f"{target} could not be {'replaced' if had_one else 'made'} ({error.strerror or error}). {earlier}"
            f"{_keep(draft, target)} Close any program that has a file open there, such as Excel."
        ) from error
    if aside.exists() and _rename(aside, draft):
        shutil.rmtree(aside, ignore_errors=True)
        if aside.exists():
            warnings.warn(f"{target} was replaced, but {aside} could not be removed. Delete it.", stacklevel=2)


def _keep(draft: Path, target: Path) -> str:
    names = (target.with_name(f"{target.name}-new{number if number > 1 else ''}") for number in count(1))
    home = next(path for path in names if not path.exists())
    if _rename(draft, home):
        try:
            shutil.copytree(draft, home, symlinks=True)
        except OSError:
            shutil.rmtree(home, ignore_errors=True)
            return "The new result could not be kept."
    return f"The new result is in {home}."
