"""Production's defaults on European stocks, which they were not learned from, against the status that ICES implies.

The index is each stock's assessed biomass, from Froese and others' CMSY data. Bmsy is the agreed one, or else twice
the trigger, or twice Bpa. Stocks whose index is plainly in other units than that are left out.
"""

from argparse import Namespace

import numpy as np
import pandas as pd

import bayesfish as bf
from bayesfish.analyses.runner import Runner
from bayesfish.fit import fit_method
from benchmarks.measure import Rows, kept_results, shared

LOW = 0.4


def ratios(stock: tuple[pd.DataFrame, float]) -> dict[str, object]:
    table, implied = stock
    fit = fit_method(bf.Production(table), predict=False)
    return {"implied": implied, "ours": fit.series("B_Bmsy")[:, 0].tolist(), "converged": fit.converged}


def stocks(settings: Namespace) -> dict[str, tuple[pd.DataFrame, float]]:
    series, about = (
        pd.read_csv(shared(settings, f"public/european_stocks{end}.csv"), encoding="latin-1", index_col="Stock")
        for end in ("", "_info")
    )
    points = about[["Bmsy", "MSYBtrigger", "Bpa"]].apply(pd.to_numeric, errors="coerce") * [1, 2, 2]
    found = {}
    for name, Bmsy in points.bfill(axis=1)["Bmsy"].dropna().items():
        table = series.loc[name, ["yr", "ct", "bt"]].set_axis(["year", "catch", "index"], axis=1).reset_index(drop=True)
        table = table[table["year"].between(*about.loc[name, ["StartYear", "EndYear"]])].astype(float)
        table = table.loc[: table["index"].last_valid_index()]
        is_whole = table["catch"].notna().all() and table["index"].count() >= 5 and not (table["index"] <= 0).any()
        if is_whole and 0.05 < (implied := table["index"].iloc[-1] / Bmsy) < 10:
            found[name] = (table, implied)
    return found


def rows(settings: Namespace) -> Rows:
    file = settings.resume / "collapse.jsonl" if settings.resume else None
    found = pd.DataFrame(kept_results(Runner(), ratios, stocks(settings), file)).dropna(subset="ours")
    for name, part in (("all", found), (f"under {LOW} of Bmsy", found[found["implied"] < LOW])):
        (median, lower, upper), implied = np.transpose(part["ours"].tolist()), part["implied"]
        yield {
            "stocks": f"{name}: {len(part)}, of which {part['converged'].sum()} converged",
            "bias": f"{np.median(median / implied):.2f}",
            "95% holds": f"{np.mean((lower < implied) & (implied < upper)):.0%}",
            "upper / lower": f"{np.median(upper / lower):.1f}",
            "read as over 1": int((median > 1).sum()),
            "implied over 1": int((implied > 1).sum()),
        }
