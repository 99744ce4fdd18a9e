"""What a newcomer waits for, with every cache empty, and the same command again. `--against` times another checkout."""

import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.measure import BAYESFISH, Rows, run, shared, typical, wanted


def rows(settings: Namespace) -> Rows:
    commands = {
        "`run` albacore, JABBA's model": ["run", shared(settings, "cases/production_albacore.toml").absolute()],
        "`fit production` albacore, defaults": [
            "fit",
            "production",
            shared(settings, "public/albacore.csv").absolute(),
        ],
        "`papers`": ["papers"],
    }
    checkouts = {"this": Path(__file__).parents[1]} | ({"other": settings.against} if settings.against else {})
    for name, arguments in commands.items():
        for label, checkout in checkouts.items() if wanted(name, settings) else ():
            with tempfile.TemporaryDirectory() as scratch:
                empty = {key: f"{scratch}/{key}" for key in ("BAYESFISH_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
                empty |= {
                    "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor",
                    "PYTHONPATH": str(checkout.absolute()),
                }
                first, *again = (
                    run(*BAYESFISH, *arguments, folder=Path(scratch), **empty) for _ in range(settings.repeats + 1)
                )
            yield {
                "command": name,
                "checkout": label,
                "first (s)": first.seconds,
                "again (s)": typical(again).seconds,
                "peak MB": first.megabytes,
            }
