"""Two random halves of a real logbook's squares estimate the same stock, so their indices should agree."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.fit import fit_method
from bayesfish.study.file import Sampler
from benchmarks.measure import Rows, shared, wanted

SPECIES = {"yellowfin": "yft_mt", "bigeye": "bet_mt", "albacore": "alb_mt"}
SPLITS = 4
SHORT = Sampler(chains=2, tune=150, draws=200, seed=1)  # enough for a mean and a variance


def _log_index(logbook: pd.DataFrame, folder: Path | None, name: str) -> pd.DataFrame:
    """Each year's mean and variance, about the mean of the years. It is kept in any `folder`, and not fitted again."""
    if folder and (folder / name).exists():
        return pd.read_csv(folder / name)
    logs = np.log(fit_method(bf.Density(logbook), SHORT, predict=False).values("index"))
    logs -= logs.mean(axis=1, keepdims=True)
    found = pd.DataFrame({"mean": logs.mean(axis=0), "variance": logs.var(axis=0)})
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        found.to_csv(folder / name, index=False)
    return found


def rows(settings: Namespace) -> Rows:
    table = pd.read_csv(shared(settings, "public/pacific_longline.csv")).query("1970 <= year <= 2009")
    square = table.groupby(["lat", "lon"]).ngroup().to_numpy()
    for species, column in SPECIES.items():
        if wanted(species, settings):
            logbook = table[["year", "month", "lat", "lon"]].assign(catch=table[column], effort=table["hooks"])
            rng, z = np.random.default_rng(0), []
            for split in range(SPLITS):
                side = rng.permutation(square.max() + 1)[square] % 2
                a, b = (_log_index(logbook[side == i], settings.resume, f"{species}-{split}-{i}.csv") for i in (0, 1))
                z.append((a["mean"] - b["mean"]) / np.sqrt(a["variance"] + b["variance"]))
            yield {
                "species": species,
                "root mean square z": f"{np.sqrt(np.mean(np.square(z))):.2f}",
                "years that agree": f"{np.mean(np.abs(z) < 1.96):.0%}",
            }
