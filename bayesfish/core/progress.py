"""Progress on standard error. Bars appear only on a terminal, and only the outermost one."""

import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_showing = threading.Lock()
_disabled: list[int] = []  # logging's earlier thresholds: one stack, so the last thread to leave restores the first
enabled = True
said: list[str] = []


def say(text: str, kind: str = "note") -> None:
    """After all that has been printed so far. A program with no console has neither stream."""
    if sys.stdout:
        sys.stdout.flush()
    if sys.stderr:
        print(f"{kind}: {text}", file=sys.stderr, flush=True)


def say_once(note: str) -> None:
    """Say it only once. A worker process keeps the message for its parent to say."""
    if note not in said:
        said.append(note)
        if enabled:
            say(note)


@contextmanager
def quiet() -> Iterator[None]:
    """Without the libraries' warnings and log lines, for as long as it lasts. No logger's own settings are touched."""
    _disabled.append(logging.root.manager.disable)
    logging.disable(max(_disabled[-1], logging.ERROR))
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(_disabled.pop())


@dataclass
class Bar:
    visible: bool = False
    reach: Callable[[int], None] = lambda _done: None


@contextmanager
def bar(label: str, total: int | None) -> Iterator[Bar]:
    if not (enabled and sys.stderr and sys.stderr.isatty() and _showing.acquire(blocking=False)):
        yield Bar()
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    try:
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
            task = display.add_task(label, total=total)
            yield Bar(True, lambda done: display.update(task, completed=done))
    finally:
        _showing.release()


@contextmanager
def status(label: str) -> Iterator[None]:
    """A wait of unknown length."""
    with bar(label, None):
        yield
