"""Facts about this copy of bayesfish: its shipped studies, its code, and the libraries beside it."""

import hashlib
import platform
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_studies() -> dict[str, Path]:
    """Inside the installed package, or beside it in a clone."""
    root = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / "models").glob("*.toml"))}


@cache
def source_digest(folder: str = "") -> str:
    """A hash of the code in one folder of the package, or in all of it."""
    files = sorted((_PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


@cache
def versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    found = {"python": platform.python_version()}
    for name in ("pymc", "pytensor", "nutpie", "arviz", "numba", "llvmlite", "numpy", "scipy"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "none"
    return found
