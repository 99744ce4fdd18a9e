"""The user's cache folder. A full or read-only one only costs time."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from bayesfish.core.atomic import replace_file

MOST_ENTRIES = 800  # of each kind; a built-in model has two


def path() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESFISH_CACHE") or user_cache_path("bayesfish") / "models")


def keep(entry: Path, content: bytes) -> None:
    with contextlib.suppress(OSError):
        replace_file(entry, content, mode=0o600)
        for old in sorted(entry.parent.glob(f"*{entry.suffix}"), key=os.path.getmtime)[:-MOST_ENTRIES]:
            old.unlink(missing_ok=True)
            old.with_suffix(".lock").unlink(missing_ok=True)


@contextlib.contextmanager
def one_at_a_time(entry: Path) -> Iterator[None]:
    """Spare parallel runs the same compile. Entries are replaced atomically, so it is safe without."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock"), timeout=600))
        yield
