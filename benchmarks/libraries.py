"""What a warm run would cost with a library in place of our own code: its import and its work, in a new process."""

import sys
import tempfile
from argparse import Namespace

from benchmarks.measure import BAYESFISH, Rows, run, shared, typical

_TIMED = """
import sys, time
import numpy as np
import bayesfish as bf
from bayesfish.sampling import convergence, summary
from bayesfish.storage.netcdf import netcdf_bytes
fit = bf.load(sys.argv[1])
values = summary.stack(fit.draws, list(fit.meanings))[1]
started = time.process_time()
{}
print(time.process_time() - started)
"""
_JOBS = {
    "R-hat and ESS": (
        "convergence.diagnose(values)",
        "from arviz_stats.base import array_stats as a; a.rhat(values); a.ess(values, method='bulk'); "
        "a.ess(values, method='tail', prob=(0.05, 0.95))",
    ),
    "the whole summary": (
        "summary.summarise(fit.draws, list(fit.meanings), 0.95)",
        "import arviz_stats; arviz_stats.summary(fit.datatree(), var_names=list(fit.meanings))",
    ),
    "writing NetCDF": ("netcdf_bytes(fit)", "fit.datatree().to_netcdf(sys.argv[1] + '.nc', engine='h5netcdf')"),
}


def rows(settings: Namespace) -> Rows:
    with tempfile.TemporaryDirectory() as scratch:
        command = (*BAYESFISH, "run", shared(settings, "cases/production_albacore.toml"), "--out", f"{scratch}/fit")
        whole = typical([run(*command) for _ in range(settings.repeats + 1)][1:]).seconds
        for job, both in _JOBS.items():
            ours, theirs = (
                min(
                    float(run(sys.executable, "-c", _TIMED.format(code), f"{scratch}/fit").output.split()[-1])
                    for _ in range(settings.repeats)
                )
                for code in both
            )
            yield {
                "job": job,
                "ours (s)": ours,
                "library (s)": theirs,
                "added to a run": f"{(theirs - ours) / whole:+.0%}",
            }
