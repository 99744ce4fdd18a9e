"""Waiting for a sampler that runs in the background: never in silence, and no longer than the time allowed."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayesfish.core import progress
from bayesfish.core.errors import SamplingError
from bayesfish.core.text import first_line
from bayesfish.sampling.target import NO_START, Draws, Settings

FEWEST_DRAWS = 20  # of a chain that was cut short, for it to be kept
_QUIET = 30.0  # seconds between signs of life, where there is no progress bar
Chain = Draws  # "point" and the sampler's statistics, each with a row for every draw since tuning


class OutOfTime(Exception):
    """The time limit passed during an attempt whose draws so far are not wanted."""


@dataclass
class Running:
    wait: Callable[[float], list[Chain]]  # gives the finished chains, or raises TimeoutError after so many seconds
    so_far: Callable[[], list[Chain]]
    stop: Callable[[], object]


def wait_for(sampler: Running, settings: Settings, is_shown: bool) -> tuple[np.ndarray, Draws]:
    try:
        return joined(_chains(sampler, settings, is_shown))
    except RuntimeError as error:
        raise SamplingError(f"{NO_START} ({first_line(error)})") from None
    finally:
        with suppress(ValueError, RuntimeError):  # it has ended already
            sampler.stop()


def _chains(sampler: Running, settings: Settings, is_shown: bool) -> list[Chain]:
    started = said = time.monotonic()
    while True:
        with suppress(TimeoutError):
            return sampler.wait(min(max(settings.deadline - time.monotonic(), 0.05), _QUIET))
        if (now := time.monotonic()) > settings.deadline:
            if not settings.keeps_part:
                raise OutOfTime
            if begun := [chain for chain in sampler.so_far() if len(chain["point"]) >= FEWEST_DRAWS]:
                return begun
        if now - said >= _QUIET and not is_shown:
            said = now
            progress.say(f"Still sampling, after {now - started:.0f} s.")


def joined(chains: list[Chain]) -> tuple[np.ndarray, Draws]:
    """The points as (chain, draw, value), and the statistics, as far as the shortest chain goes."""
    length = min(len(chain["point"]) for chain in chains)
    found = {name: np.stack([chain[name][:length] for chain in chains]) for name in chains[0]}
    return found.pop("point"), found
