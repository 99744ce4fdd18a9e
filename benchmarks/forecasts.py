"""Hide three index values of each European stock, fit the rest with the catches, and predict them.

`--back 4` first cuts the last four values, and their years, so that other years are hidden. Errors are absolute, on
the log scale. Under "default", a fit that is refused or does not converge is a miss. The other rows compare the
processes cheaply, on short chains, and score every fit. `--only` chooses among the rows, and `--runs 42` takes every
third stock. With `--resume FOLDER` each stock's result is kept there and not repeated.
"""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses.groups import methods_by_group
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.fit import fit_method
from bayesfish.study.file import make_study
from benchmarks.measure import Rows, kept_results, shared, wanted

HIDDEN, LEAST_SEEN = 3, 5
SHORT = {"chains": 2, "draws": 400, "tune": 150, "target_accept": 0.85}
PROCESSES: dict[str, dict[str, Any]] = {
    "default": {},
    "both terms": {},
    "weak priors": {"defaults": "weak", "autocorrelated": True, "q_drift": True},
    "autocorrelated alone": {"q_drift": False},
    "drift alone": {"autocorrelated": False},
    "neither": {"autocorrelated": False, "q_drift": False},
}


def forecast(back: int, stock: bf.Method) -> dict[str, Any]:
    catch, index = stock.tables["file"], stock.tables["index"]
    index = index[index["year"] <= catch["year"].max()]
    if back:
        index = index[:-back]
        catch = catch[catch["year"] <= index["year"].max()]
    seen, hidden = index[:-HIDDEN], index[-HIDDEN:]
    fit = fit_method(stock.with_tables({"file": catch, "index": seen}), predict=False)
    wide, narrow = (fit.predict_index(level).set_index("year").loc[hidden["year"]] for level in (0.95, 0.5))
    values = hidden["index"].to_numpy()
    held = [((band["lower"] <= values) & (values <= band["upper"])).tolist() for band in (wide, narrow)]
    return {
        "converged": fit.converged,
        "attempts": fit.diagnostics["attempts"],
        "held": held,
        "error": np.abs(np.log(values / wide["median"])).tolist(),
        "naive": np.abs(np.log(values / seen["index"].iloc[-1])).tolist(),
        "width": (wide["upper"] / wide["lower"]).tolist(),
    }


def _results(settings: Namespace, process: str, back: int) -> list[dict[str, Any]]:
    data, priors = (shared(settings, f"public/european_stocks{end}.csv") for end in ("", "_info"))
    options = {"shape": "schaefer"} | PROCESSES[process]  # for which the stocks' ranges of r were given
    content = {"method": "production", "data": {"file": str(data)}, "options": options}
    study = make_study(content | {"sampler": {} if process == "default" else SHORT})
    stocks = {
        name: stock.portable()
        for name, stock in methods_by_group(bf.Production, study, "Stock", {"file": None}, priors, []).items()
        if not isinstance(stock, Failure) and len(stock.tables["index"]) >= back + HIDDEN + LEAST_SEEN
    }
    file = settings.resume / f"forecasts-{process.split()[0]}-{back}.jsonl" if settings.resume else None
    chosen = dict(list(stocks.items())[:: -(-len(stocks) // settings.runs)])
    return kept_results(Runner(), partial(forecast, back), chosen, file)


def rows(settings: Namespace) -> Rows:
    for process in (name for name in PROCESSES if wanted(name, settings)):
        for back in settings.back:
            results, is_short = _results(settings, process, back), process != "default"
            sound = pd.DataFrame(
                [result for result in results if result.get("converged") or (is_short and "held" in result)]
            )
            held, error, naive, width = (np.array(sound[key].tolist()) for key in ("held", "error", "naive", "width"))
            wide, narrow = (", ".join(f"{x:.0f}" for x in level) for level in 100 * held.sum(axis=0) / len(results))
            yield {
                "process": process,
                "years back": back,
                "scored": f"{len(sound)} of {len(results)}",
                "95% holds, 1 to 3 ahead": wide,
                "50% holds": narrow,
                "upper / lower": ", ".join(f"{x:.1f}" for x in np.median(width, axis=0)),
                "error over the last value's": f"{error.sum() / naive.sum():.2f}",
            }
