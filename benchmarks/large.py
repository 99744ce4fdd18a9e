"""The density method on a real logbook, and on the same cells split into more rows."""

import tempfile
from argparse import Namespace
from pathlib import Path

import pandas as pd

from benchmarks.measure import BAYESFISH, Rows, diagnostics, run, shared, wanted


def rows(settings: Namespace) -> Rows:
    study, logbook = (
        shared(settings, "cases/density_pacific.toml"),
        pd.read_csv(shared(settings, "public/pacific_longline.csv")),
    )
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch, "rows.csv"), Path(scratch, "fit")
        run(
            *BAYESFISH, "run", study, "--out", out, "--set", "sampler={draws=10,tune=10}", expect=(3,)
        )  # fills the cache
        for copies in (1, 10, 181):
            if wanted(f"x{copies}.", settings):
                header, _, body = (
                    logbook.assign(hooks=logbook["hooks"] / copies, yft_mt=logbook["yft_mt"] / copies)
                    .to_csv(index=False)
                    .partition("\n")
                )
                file.write_text(header + "\n" + body * copies)
                cost = run(*BAYESFISH, "run", study, "--out", out, "--set", f"data.file={file}")
                index = pd.read_csv(out / "summary.csv").query("quantity.str.startswith('index')")
                yield {
                    "rows": f"{copies * len(logbook):,}",
                    "whole process (s)": cost.seconds,
                    "sampling (s)": diagnostics(out)["seconds"]["sample"],
                    "peak MB": cost.megabytes,
                    "correlation with the classical index": index["median"].corr(index["classical"]),
                }
