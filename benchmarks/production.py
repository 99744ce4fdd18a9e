"""Three stocks in three programs, each on two cores. Sampling time includes tuning."""

import json
import statistics
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import bayesfish as bf
from bayesfish.sampling.convergence import MIN_ESS, diagnose
from benchmarks import rivals
from benchmarks.measure import BAYESFISH, Rows, diagnostics, run, shared, typical, wanted

JAGS_ITERATIONS = {"albacore": 150_000, "bigeye": 80_000, "swordfish": 80_000}
BURN_IN = 2000


def _smallest_ess(draws: Any) -> float:
    """Over the parameters and the yearly biomass, bulk and tail, as bayesfish judges itself."""
    arrays = [draws[name].reshape(*draws[name].shape[:2], -1) for name in rivals.KEPT]
    arrays[-1] = arrays[-1] * arrays[1]
    return float(np.nanmin(diagnose(np.moveaxis(np.concatenate(arrays, axis=2), 2, 0).copy())[:, :2]))


def _row(
    stock: str,
    program: str,
    K: float,
    ess: float,
    sampling: float,
    to_converge: float,
    megabytes: float,
    divergences: Any,
) -> dict[str, Any]:
    return {
        "stock": stock,
        "program": program,
        "median K": K,
        "smallest ESS": ess,
        "sampling (s)": sampling,
        "ESS a second": ess / sampling,
        "whole process to ESS 400 (s)": to_converge,
        "peak MB": megabytes,
        "divergences": divergences,
    }


def rows(settings: Namespace) -> Rows:
    for name, iterations in JAGS_ITERATIONS.items():
        if not wanted(name, settings):
            continue
        study = shared(settings, f"cases/production_{name}.toml")
        data = rivals.plain_data(bf.from_study(study))
        with tempfile.TemporaryDirectory() as scratch:
            folder, costs, found = Path(scratch), [], []
            for seed in range(settings.repeats + 1):  # the first run fills the cache
                costs.append(run(*BAYESFISH, "run", study, "--out", folder / "fit", "--set", f"sampler.seed={seed}"))
                found.append(diagnostics(folder / "fit"))
            cost, middle = (
                typical(costs[1:]),
                statistics.median_low((d["min_ess"] / d["seconds"]["sample"], i) for i, d in enumerate(found[1:], 1)),
            )
            own, K = found[middle[1]], float(np.median(bf.load(folder / "fit").values("K")))
            yield _row(
                name,
                "bayesfish",
                K,
                own["min_ess"],
                own["seconds"]["sample"],
                cost.seconds,
                cost.megabytes,
                own["divergences"],
            )

            draws, cost = rivals.jags(data, folder, iterations, BURN_IN)
            ess, share = _smallest_ess(draws), BURN_IN / (BURN_IN + iterations)
            needed = cost.seconds * (share + (1 - share) * MIN_ESS / ess)
            yield _row(name, "JAGS", float(np.median(draws["K"])), ess, cost.seconds, needed, cost.megabytes, "")

            (folder / "data.json").write_text(json.dumps(data))
            cost = run(sys.executable, "-m", "benchmarks.rivals", folder / "data.json", folder / "draws.npz")
            draws = dict(np.load(folder / "draws.npz"))
            ess, sampling = _smallest_ess(draws), float(draws["seconds"])
            needed = cost.seconds + sampling / 2 * (MIN_ESS / ess - 1)  # half of the sampling was tuning
            yield _row(
                name,
                "plain PyMC",
                float(np.median(draws["K"])),
                ess,
                sampling,
                needed,
                cost.megabytes,
                int(draws["divergences"]),
            )
