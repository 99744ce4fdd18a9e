"""Many simulated sites in one fit, against each site fitted alone."""

import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

import bayesfish as bf
from bayesfish.fit import fit_method
from benchmarks.designs.data_poor import site_catches
from benchmarks.measure import BAYESFISH, Rows, diagnostics, run


def rows(settings: Namespace) -> Rows:
    found: dict[str, list[np.ndarray]] = {"pooled": [], "separate": []}
    truths = []
    for seed in range(settings.repeats):
        table, N0 = site_catches(np.random.default_rng(seed), 40)
        truths.append(N0)
        found["pooled"].append(bf.Depletion(table, pool_by="site").fit().series("N0"))
        alone = (fit_method(bf.Depletion(own[["catch"]]), predict=False) for _, own in table.groupby("site"))
        found["separate"].append(np.hstack([fit.series("N0") for fit in alone]))
    truth = np.concatenate(truths)
    for name, parts in found.items():
        median, lower, upper = np.hstack(parts)
        yield {
            "fit": name,
            "sites": len(truth),
            "root mean square log error": float(np.sqrt(np.mean(np.log(median / truth) ** 2))),
            "95% holds": float(100 * np.mean((lower <= truth) & (truth <= upper))),
            "bias": f"{np.median(median / truth) - 1:+.0%}",
            "upper / lower": float(np.median(upper / lower)),
        }
    with tempfile.TemporaryDirectory() as scratch:
        site_catches(np.random.default_rng(0), 500)[0].to_csv(file := Path(scratch, "sites.csv"), index=False)
        cost = run(
            *BAYESFISH, "fit", "depletion", file, "--set", "options.pool_by=site", "--out", out := Path(scratch, "out")
        )
        yield {
            "sites": 500,
            "seconds": cost.seconds,
            "peak MB": cost.megabytes,
            "least ESS": diagnostics(out)["min_ess"],
        }
