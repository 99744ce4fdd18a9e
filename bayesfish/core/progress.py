"""Progress on standard error. Bars appear only on a terminal, and only the outermost one."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_showing = threading.Lock()
enabled = True
said: list[str] = []


def say_once(note: str) -> None:
    """A worker keeps it for its parent to say."""
    if note not in said:
        said.append(note)
        if enabled:
            print(f"note: {note}", file=sys.stderr)


@dataclass
class Bar:
    visible: bool = False
    reach: Callable[[int], None] = lambda _done: None


@contextmanager
def bar(label: str, total: int | None) -> Iterator[Bar]:
    if not (enabled and sys.stderr.isatty() and _showing.acquire(blocking=False)):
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
