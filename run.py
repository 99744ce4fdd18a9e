"""Run a task in this clone's own environment, which is built first if need be. It needs only Python, on any system.

    python run.py papers    the papers' figures beside their posteriors, in results/papers/report.html
    python run.py test      the quick tests, or every one with --all; further arguments go to pytest
    python run.py site      the manual, with its notebooks run, in site/
    python run.py lint | reports | reference | benchmarks

The environment is .venv, or the folder that the variable VENV names.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# What each task installs, and its commands. One that starts with -m is for Python.
TASKS = {
    "papers": (".", ["-m bayesfish papers"]),
    "reports": (".", ["-m bayesfish papers --markdown reports"]),
    "benchmarks": (".", ["-m benchmarks"]),
    "site": (".[dev,site]", ["-m manual.site"]),
    "reference": (".", ["-m manual.reference"]),
    "test": (".[dev]", ["-m pytest -q -n 2 --dist loadfile"]),
    "lint": (".[dev]", ["-m ruff check", "-m ruff format --check", "-m mypy", "lint-imports"]),
}


def call(*command: object) -> None:
    if status := subprocess.call(list(map(str, command)), cwd=ROOT):
        sys.exit(status)


def environment(wanted: str) -> Path:
    """Its folder of programs."""
    folder = ROOT / os.environ.get("VENV", ".venv")
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    stamp = folder / "-".join(["installed", *re.findall(r"\w+", wanted)])
    if not stamp.exists() or stamp.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        print(f"Installing bayesfish in {folder}. This takes a few minutes, once.", flush=True)
        if not (folder / "installed").exists():
            call(sys.executable, "-m", "venv", folder)
        call(programs / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", wanted)
        (folder / "installed").touch()
        stamp.touch()
    return programs


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (an older Python is what this is for)
        sys.exit("bayesfish needs Python 3.11 or later. Try: python3.11 run.py, or on Windows: py -3.11 run.py")
    if not sys.argv[1:] or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    wanted, commands = TASKS[sys.argv[1]]
    programs = environment(wanted)
    for command in commands:
        start = [programs / "python", *command.split()] if command.startswith("-m") else [programs / command]
        call(*start, *sys.argv[2:])


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
