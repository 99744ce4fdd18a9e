"""Where the papers' studies are: inside the installed package, or beside it in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_studies() -> dict[str, Path]:
    root = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / "models").glob("*.toml"))}
