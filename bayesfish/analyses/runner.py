"""Many fits at once: in local processes, or on a Dask cluster. Every task carries its own data and seed."""

import hashlib
import os
import secrets
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from bayesfish.analyses.cluster import on_cluster
from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.installation import source_digest
from bayesfish.fit import Fit, fit_method
from bayesfish.methods.base import Method
from bayesfish.report.page import Page
from bayesfish.sampling import target
from bayesfish.storage.csvs import csv_bytes
from bayesfish.storage.resume import RESUME, KeptFits

T = TypeVar("T")
R = TypeVar("R")

_WORTH_PROCESSES = 7  # fewer fits finish sooner here, with their chains spread over the cores


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that could not be done, so that the others go on."""

    reason: str


@dataclass(frozen=True)
class _Remote:
    value: Any
    notes: list[str]  # for the parent to say, once for all its workers


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    pool: Any = None

    @contextmanager
    def started(self, count: int) -> Iterator["Runner"]:
        """A runner for `count` tasks. Its processes, if it needs any, start while the caller prepares the tasks."""
        workers = min(self.workers or target.available_cores(), count, 60 if sys.platform == "win32" else count)
        if self.pool or self.scheduler or workers < 2 or not (self.workers or count >= _WORTH_PROCESSES):
            yield self
            return
        pool = _start_pool(workers)
        try:
            yield replace(self, pool=pool)
        finally:
            pool.shutdown(kill_workers=True)

    def each(self, work: Callable[[T], R], tasks: Sequence[T], label: str) -> Iterator[tuple[int, R | Failure]]:
        """Each task's position and result, as it finishes."""
        with self.started(len(tasks)) as runner:
            if self.scheduler and tasks:
                results = on_cluster(partial(_as_worker, work), tasks, self.scheduler, Failure)
            elif runner.pool:
                results = _in_processes(work, tasks, runner.pool)
            else:
                results = ((position, _attempt(work, task)) for position, task in enumerate(tasks))
            with closing(results), progress.bar(label, len(tasks)) as bar:
                for done, (position, result) in enumerate(results, 1):
                    bar.reach(done)
                    for note in result.notes if isinstance(result, _Remote) else ():
                        progress.say_once(note)
                    yield position, result.value if isinstance(result, _Remote) else result

    def map(self, work: Callable[[T], R], tasks: Sequence[T], label: str) -> list[R | Failure]:
        results = dict(self.each(work, tasks, label))
        return [results[position] for position in range(len(tasks))]

    def suited_to(self, method: Method) -> "Runner":
        """Every process would import PyMC and build a user's own model again, to find it in the cache."""
        is_ours = type(method).define.__module__.startswith("bayesfish.")
        return self if is_ours or self.workers else Runner(1, self.scheduler)

    def fits(self, methods: Sequence[Method], label: str, brief: bool = False) -> Iterator[tuple[int, Fit | Failure]]:
        """Each method's position and fit, as it finishes. The first is the study itself, and is never `brief`."""
        methods = [method.settled() for method in methods]  # here, where the files are
        tasks = [(method.portable(), brief and position > 0) for position, method in enumerate(methods)]
        for position, fit in self.suited_to(methods[0]).each(_fit, tasks, label):
            yield position, fit if isinstance(fit, Failure) else fit.of(methods[position])


def fingerprint(method: Method) -> str:
    """A hash of all that decides a fit and its messages. A change to another group's rows leaves it alone."""
    if method.study.extensions:  # nothing can tell whether the user's functions have changed
        return secrets.token_hex()
    texts = [source_digest(), method.stored_study().to_toml(), *method.warnings, *method.remarks]
    return hashlib.sha256(b"\0".join([*map(str.encode, texts), *map(csv_bytes, method.tables.values())])).hexdigest()


def kept_fits(out: "str | os.PathLike[str] | None", kind: str, inputs: list[Path], title: str) -> KeptFits | None:
    """Where a long run keeps its fits, if it has a folder."""
    return KeptFits(out, kind, inputs, Page(title, RESUME, "UNFINISHED.", False).html()) if out else None


def _fit(task: tuple[Method, bool]) -> Fit:
    return fit_method(task[0], brief=task[1])


def _attempt(work: Callable[[T], R], task: T) -> R | Failure:
    try:
        return work(task)
    except (InputError, SamplingError) as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("This fit ran out of memory. Use fewer workers or draws, or give the workers more memory.")
    except (ArithmeticError, ValueError, LookupError) as error:
        return Failure(f"The fit failed with an unexpected {type(error).__name__}: {error}")


def _as_worker(work: Callable[[T], R], task: T) -> _Remote:
    progress.enabled, target.threads = False, 1
    return _Remote(_attempt(work, task), list(progress.said))


def _start_pool(workers: int) -> Any:
    from loky import ProcessPoolExecutor

    single = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    single["LOKY_MAX_MEMORY_LEAK_SIZE"] = "4e9"  # compiling grows a process by more than loky's usual allowance
    pool = ProcessPoolExecutor(workers, initializer=_prepare_process, env=single)
    pool.submit(int)  # a pool starts its processes with its first task
    return pool


def _in_processes(work: Callable[[T], R], tasks: Sequence[T], pool: Any) -> Any:
    try:
        waiting = {pool.submit(_as_worker, work, task): i for i, task in enumerate(tasks)}
        for future in as_completed(waiting):
            yield waiting.pop(future), future.result()
    except BrokenExecutor:
        raise OSError("A worker process was killed, perhaps for lack of memory; try fewer --workers") from None


def _prepare_process() -> None:
    import gc
    import multiprocessing
    import signal
    import threading
    import time

    import psutil

    gc.set_threshold(200_000, 20, 100)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers
    parent = psutil.Process(os.getppid())

    def leave_with_parent() -> None:
        # Windows gives an orphan no new parent, and elsewhere a dead one may linger unreaped.
        while os.getppid() == parent.pid and parent.is_running():
            time.sleep(0.5)
        os._exit(1)

    if multiprocessing.parent_process():
        threading.Thread(target=leave_with_parent, daemon=True).start()
    import_module("bayesfish.fit")  # while the parent prepares the tasks
