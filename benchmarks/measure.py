"""Whole-process time and memory, and tables of them."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesfish.analyses.runner import Failure, Runner
from bayesfish.core.text import number

Rows = Iterator[dict[str, Any]]
BAYESFISH = (sys.executable, "-m", "bayesfish")


@dataclass
class Cost:
    seconds: float
    megabytes: float  # the peak of the largest single process
    output: str


def run(*command: object, expect: tuple[int, ...] = (0,), folder: Path | None = None, **environment: str) -> Cost:
    with tempfile.TemporaryFile("w+") as log, tempfile.NamedTemporaryFile("r") as peak:
        # GNU time starts the command afresh, so the peak does not inherit this process's own memory.
        timed = ["/usr/bin/time", "-q", "-f", "%M", "-o", peak.name, *map(str, command)]
        started = time.perf_counter()
        status = subprocess.call(timed, stdout=log, stderr=log, cwd=folder, env=os.environ | environment)
        seconds = time.perf_counter() - started
        log.seek(0)
        if status not in expect:
            raise RuntimeError(f"{command} ended with status {status}:\n{log.read()[-2000:]}")
        return Cost(seconds, int(peak.read()) / 1024, log.read())


def typical(costs: Iterable[Cost]) -> Cost:
    costs = list(costs)
    return Cost(statistics.median(c.seconds for c in costs), max(c.megabytes for c in costs), costs[-1].output)


def diagnostics(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "diagnostics.json").read_text())


def kept_results(runner: Runner, work: Callable[[Any], Any], tasks: dict[str, Any], file: Path | None) -> list[Any]:
    """Each task's result, or {"failure": reason}. Those in the file are not done again, and new ones join them."""
    found = dict(map(json.loads, file.read_text().splitlines())) if file and file.exists() else {}
    left = [name for name in tasks if name not in found]
    for position, result in runner.each(work, [tasks[name] for name in left], "Runs"):
        found[left[position]] = result = {"failure": result.reason} if isinstance(result, Failure) else result
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("a") as kept:
                kept.write(json.dumps([left[position], result]) + "\n")
    return [found[name] for name in tasks]


def wanted(name: str, settings: Namespace) -> bool:
    return not settings.only or any(word in name for word in settings.only)


def shared(settings: Namespace, name: str) -> Path:
    if not (path := settings.data / name).exists():
        sys.exit(
            f"{path} is missing. This benchmark reads public data that the project does not ship: "
            "see docs/performance.md."
        )
    return path


def markdown(rows: Rows) -> Iterator[str]:
    """A new table starts when the columns change."""
    headers: list[str] = []
    for row in rows:
        if list(row) != headers:
            yield from [""] * bool(headers)
            headers = list(row)
            yield from ("| " + " | ".join(headers) + " |", "|" + "---|" * len(headers))
        yield "| " + " | ".join(number(v) if isinstance(v, float) else str(v) for v in row.values()) + " |"
