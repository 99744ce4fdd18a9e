"""Run benchmarks and print their tables as Markdown."""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import markdown

PARTS = {
    "production": "bayesfish, JAGS and plain PyMC on three stocks",
    "commands": "whole commands against `import pymc`",
    "first": "the first run and the first `papers`, with every cache empty, against another checkout",
    "scaling": "ten times the years, indices and scenarios",
    "large": "the Pacific longline fit, and a logbook of 5 million rows",
    "halves": "whether the density index's intervals hold between random halves of the Pacific squares",
    "stocks": "124 European stocks in one batch",
    "learning": "production's default priors, learned from assessed stocks and cross-validated",
    "collapse": "production's status of European stocks, against what ICES's figures imply",
    "management": "production's defaults on age-structured stocks, and 20 years of its advice",
    "ages": "catch-at-age beside SAM, on simulated stocks, and 20 years of its advice",
    "observations": "how far a survey's biomass, a Z or an SPR narrows production's status",
    "life": "growth, length-spr, and the way from sampled fish to F40%, on simulated stocks",
    "truths": "every method's defaults on fixed truths",
    "forecasts": "hidden index values of the European stocks",
    "checklist": "continuous time on fixed truths, and how often ICES's checklist fails a true model",
    "pooling": "many sites in one fit, against separate fits",
    "calibration": "simulation-based calibration of every method and form",
    "assumptions": "coverage when an assumption fails, and how often `retro` warns",
}
SPEED = ["production", "commands", "scaling"]


def main() -> None:
    listed = "\n".join(f"  {name:12} {what}" for name, what in PARTS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks", epilog=listed, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default: {' '.join(SPEED)}")
    parser.add_argument("--data", type=Path, default=Path("../shared"), help="the folder that holds cases/ and public/")
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each command; the median is shown")
    parser.add_argument("--runs", type=int, default=200, help="simulations of each design")
    parser.add_argument("--only", nargs="*", default=[], help="only the rows whose names hold one of these words")
    parser.add_argument(
        "--resume", type=Path, metavar="FOLDER", help="keep simulated runs and splits here, and reuse them"
    )
    parser.add_argument("--back", type=int, nargs="+", default=[0], help="forecasts: final index values to cut first")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="first: time this checkout too")
    settings = parser.parse_args()
    for part in set(settings.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}")
    settings.data = settings.data.absolute()
    print(f"Python {platform.python_version()}, PyMC {version('pymc')}, {os.cpu_count()} cores, {platform.machine()}")
    for part in settings.parts or SPEED:
        print(f"\n## {PARTS[part]}\n", flush=True)
        for line in markdown(import_module(f"benchmarks.{part}").rows(settings)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
