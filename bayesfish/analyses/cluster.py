"""Tasks on a Dask cluster, whose workers may die, run other code than ours, or lose their scheduler."""

import asyncio
from collections.abc import Callable, Generator, Sequence
from typing import Any

from bayesfish.core import progress
from bayesfish.core.errors import InputError

_CONNECT_SECONDS = 20


def _guarded() -> tuple[Callable[[], str], Callable[[str, bytes], tuple[str, bytes | None]]]:
    """Local functions travel by value, so a worker runs these very ones whichever bayesfish it has."""

    def identity() -> str:
        import hashlib
        from pathlib import Path

        try:
            import bayesfish
        except ImportError:
            return "no bayesfish"
        home, digest = Path(bayesfish.__file__).parent, hashlib.sha256()
        for name in sorted(path.relative_to(home).as_posix() for path in home.rglob("*.py")):
            digest.update(name.encode() + (home / name).read_bytes().replace(b"\r\n", b"\n"))
        return f"bayesfish {bayesfish.__version__} (source {digest.hexdigest()[:8]})"

    def run(wanted: str, packed: bytes) -> tuple[str, bytes | None]:
        import cloudpickle

        if (installed := identity()) != wanted:
            return installed, None
        work, task = cloudpickle.loads(packed)
        return installed, cloudpickle.dumps(work(task))

    return identity, run


def on_cluster(
    work: Callable[[Any], Any], tasks: Sequence[Any], address: str, failure: Callable[[str], Any]
) -> Generator[tuple[int, Any], None, None]:
    """Each task's position and result as it finishes; `failure` of the reason where it could not be done."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install bayesfish with its dask extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: there is no Dask scheduler at {address} ({error}). Check the address."
        ) from None
    identity, run = _guarded()
    ours, lost = identity(), ConnectionError(f"The Dask scheduler at {address} was lost. Start it again")
    with client:
        try:
            if not client.nthreads():
                progress.say("The Dask scheduler has no workers yet. Waiting for one.")
            waiting = {
                client.submit(run, ours, cloudpickle.dumps((work, t)), pure=False): i for i, t in enumerate(tasks)
            }
        except (OSError, RuntimeError) as error:
            raise lost from error
        for future in distributed.as_completed(waiting, loop=client.loop):
            try:
                theirs, packed = future.result()
            except distributed.KilledWorker:
                result = failure("Each worker that tried this fit died. Give the workers more memory.")
            except (asyncio.CancelledError, Exception) as error:
                if future.status != "error":
                    raise lost from error
                result = failure(f"The fit failed on its worker, with {type(error).__name__}: {error}")
            else:
                if packed is None:
                    raise InputError(
                        f"--scheduler: a worker has {theirs}, and this is {ours}, so its fits cannot be trusted. "
                        "Install this bayesfish on every worker."
                    )
                result = cloudpickle.loads(packed)
            yield waiting.pop(future), result
            future.release()
