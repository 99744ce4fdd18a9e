"""Ten times the problem, on simulated stocks, with the number of draws held fixed."""

import statistics
import tempfile
from argparse import Namespace
from pathlib import Path

from bayesfish.methods import simulated
from benchmarks.measure import BAYESFISH, Cost, Rows, diagnostics, run, typical, wanted

FIXED_DRAWS = ("--set", "sampler.draws=1000")


def _fit(folder: Path, repeats: int, years: int = 30, indices: int = 1, scenarios: int = 0) -> tuple[Cost, float]:
    """The whole command's cost, and the seconds of sampling."""
    catch, index = simulated.stock(1, years, indices)
    catch[["year", "catch"]].to_csv(folder / "catch.csv", index=False)
    index.to_csv(folder / "index.csv", index=False)
    grid = ",".join(f"{{median={0.3 + 0.002 * i},sigma=0.5}}" for i in range(scenarios))
    study = 'method = "production"\n[data]\nfile = "catch.csv"\nindex = "index.csv"\n'
    (folder / "study.toml").write_text(study + f'[grid]\n"priors.r" = [{grid}]\n' * bool(scenarios))
    command, out = "sensitivity" if scenarios else "run", folder / f"out{bool(scenarios)}"
    if not scenarios:  # fills the cache
        run(*BAYESFISH, command, folder / "study.toml", "--out", out, "--set", "sampler.draws=10", expect=(3,))
    costs, sampling = [], []
    for _ in range(1 if scenarios else repeats):
        costs.append(run(*BAYESFISH, command, folder / "study.toml", "--out", out, *FIXED_DRAWS, expect=(0, 3)))
        sampling.append(float("nan") if scenarios else diagnostics(out)["seconds"]["sample"])
    return typical(costs), statistics.median(sampling)


def rows(settings: Namespace) -> Rows:
    for name, size in (("years", 30), ("indices", 2), ("scenarios", 8)):
        if wanted(name, settings):
            with tempfile.TemporaryDirectory() as scratch:
                (small, before), (large, after) = (
                    _fit(Path(scratch), settings.repeats, **{name: n}) for n in (size, 10 * size)
                )
            yield {
                "more": f"{name}, {size} to {10 * size}",
                "seconds": f"{small.seconds:.1f} to {large.seconds:.1f}",
                "times the whole time": large.seconds / small.seconds,
                "times the sampling time": after / before,
                "times the memory": large.megabytes / small.megabytes,
            }
