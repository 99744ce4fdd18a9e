"""File operations that either happen completely or not at all."""

import ctypes
import os
import secrets
import sys
from pathlib import Path


def write_through(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a new file, and return only when the disk has it."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with os.fdopen(os.open(path, flags, mode), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def replace_file(path: Path, content: bytes, mode: int = 0o666) -> None:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        write_through(draft, content, mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system or the file system cannot."""
    if sys.platform == "win32":
        return False
    libc, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    if hasattr(libc, "renameat2"):  # Linux: AT_FDCWD is -100 and RENAME_EXCHANGE is 2
        return libc.renameat2(-100, names[0], -100, names[1], 2) == 0
    if hasattr(libc, "renamex_np"):  # macOS: RENAME_SWAP is 2
        return libc.renamex_np(*names, 2) == 0
    return False
