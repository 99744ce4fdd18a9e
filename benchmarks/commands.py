"""What a user waits for, each command against `import pymc` in the same run."""

import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.measure import BAYESFISH, Rows, run, shared, typical, wanted


def rows(settings: Namespace) -> Rows:
    albacore, table = shared(settings, "cases/production_albacore.toml"), shared(settings, "public/albacore.csv")
    medians = [round(0.15 + 0.01 * i, 2) for i in range(20)]
    grid = 'grid."priors.r"=[' + ",".join(f"{{median={median},sigma=0.5}}" for median in medians) + "]"
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        commands = {
            "`--help`": ["--help"],
            "refusal of an unknown key": ["run", albacore, "--set", "options.shap=fox"],
            "refusal of a bad table": ["check", "suda", table, "--set", "options.Z_effort=1"],
            "`check depletion`": ["check", "depletion", "data/exercise_depletion.csv"],
            "`check production`": ["check", "production", table],
            **{
                f"`run` {name}, new prior": [
                    "run",
                    shared(settings, f"cases/production_{name}.toml"),
                    "--out",
                    out / "fit",
                    "--set",
                    "priors.psi={median=0.9NEW,cv=0.25}",
                ]
                for name in ("albacore", "bigeye", "swordfish")
            },
            "`sensitivity`, 20 priors on albacore": [
                "sensitivity",
                albacore,
                "--set",
                grid,
                "--out",
                out / "scenarios",
            ],
            "`papers`, second time": ["papers", "--out", out / "papers"],
        }
        for name, arguments in commands.items():
            if wanted(name, settings):
                pairs = [
                    (
                        run(
                            *BAYESFISH,
                            *(str(a).replace("NEW", str(i)) for a in arguments),
                            expect=(2,) if "refusal" in name else (0,),
                        ),
                        run(sys.executable, "-c", "import pymc"),
                    )
                    for i in range(settings.repeats + 1)
                ]
                cost, yardstick = map(typical, zip(*pairs[1:], strict=True))
                yield {
                    "command": name,
                    "seconds": cost.seconds,
                    "times `import pymc`": cost.seconds / yardstick.seconds,
                    "peak MB": cost.megabytes,
                }
