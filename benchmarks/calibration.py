"""Every method and form, on the shipped studies' designs where there is one."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import bayesfish as bf
from bayesfish.methods import simulated
from benchmarks.measure import Rows, wanted

LOSSES = {"reporting": bf.between(0.6, 0.95), "tag_survival": bf.between(0.8, 0.98), "shedding": bf.between(0.05, 0.3)}
AGES = {"age": range(2, 11), "catch": [400, 250, 150, 90, 55, 33, 20, 12, 7]}
RELEASES = [(start, 1000, year, 40) for start in (2001, 2002, 2003) for year in range(start, 2006)]


def shipped(name: str, priors: dict[str, Any] | None = None, **options: Any) -> bf.Method:
    """A shipped study's table and options, under default priors unless others are given."""
    changes = {f"priors.{key}": prior for key, prior in (priors or {}).items()}
    return bf.from_study(name).with_priors({}).varied({"options": options} | changes)


def _production(indices: int = 1, **options: Any) -> bf.Method:
    """With priors as narrow as an assessment's: under the default ones most simulated stocks are barely fished."""
    catch, index = simulated.stock(1, 22, indices)
    priors = dict(simulated.STOCK_PRIORS)
    if options.get("process_error") is False:
        del priors["sigma_proc"]
    return bf.Production(catch[["year", "catch"]], index=index, defaults="weak", priors=priors, **options)


def _density(**options: Any) -> bf.Method:
    """Four years and two quarters on six squares, with narrower priors for the three spreads."""
    rows = simulated.longline_fishery(1)[0].query(
        "1962 <= year <= 1965 and quarter < 3 and lat < -10 and 0 < lon < 175"
    )
    spreads = {"sigma": 0.3, "sigma_square": 0.7, "sigma_square_quarter": 0.3}
    priors = {name: bf.lognormal(median, sigma=0.25) for name, median in spreads.items()}
    return bf.Density(
        rows.assign(gear=["deep" if row % 3 else "shallow" for row in rows.index]), priors=priors, **options
    )


DESIGNS: dict[str, Callable[[], bf.Method]] = {
    "production, Schaefer": _production,
    "production, Fox, two indices": partial(_production, 2, shape="fox"),
    "production, fixed shape": partial(_production, shape=1.5),
    "production, estimated shape": partial(_production, shape="estimate"),
    "production, catch error": partial(_production, catch_cv=0.2),
    "production, observation error": partial(_production, process_error=False),
    **{
        f"equilibrium, shape {shape}": partial(shipped, "yeh_liu_equilibrium", shape=shape)
        for shape in ("schaefer", "fox", 0, "estimate")
    },
    **{
        f"depletion, {form}": partial(shipped, "exercise_depletion", form=form)
        for form in ("leslie", "delury", "removal")
    },
    "depletion, leslie with M and first period": partial(shipped, "exercise_depletion", M=0.02, catchability="first"),
    "depletion, delury with drift": partial(shipped, "exercise_depletion", form="delury", catchability="drift"),
    "depletion, removal with M, overdispersed": partial(
        shipped, "exercise_depletion", form="removal", M=0.02, overdispersed=True
    ),
    **{
        f"catch curve, ages, {name}": partial(bf.CatchCurve, AGES, likelihood=name)
        for name in ("poisson-lognormal", "negative-binomial", "poisson", "lognormal")
    },
    "catch curve, cohorts": partial(shipped, "morita_mortality", z_by_age=False),
    "catch curve, cohorts, Z by age": partial(shipped, "morita_mortality"),
    "catch curve, time": partial(shipped, "exercise_cpue"),
    "density, negative binomial": _density,
    "density, Tweedie with a factor": partial(_density, likelihood="tweedie", factors=["gear"]),
    "suda": partial(shipped, "morita_suda"),
    "tagging, case 1": partial(shipped, "miyabe_case1", {"M": 0.18}),
    "tagging, case 2 with tag losses": partial(shipped, "miyabe_case2", LOSSES),
    "tagging, years": partial(
        bf.Tagging, pd.DataFrame(RELEASES, columns=["release_year", "released", "year", "recaptured"])
    ),
    "survey yield, tows": partial(bf.from_study, "simulated_survey", ["options.likelihood=generalised-gamma"]),
    "survey yield, estimate": partial(
        bf.SurveyYield, {"biomass": [12_000], "cv": [0.25], "catch": [900]}, priors={"M": bf.lognormal(0.3, cv=0.3)}
    ),
}


def rows(settings: Namespace) -> Rows:
    for name, design in DESIGNS.items():
        if wanted(name, settings):
            result = bf.calibrate(design(), settings.runs)
            table = result.table
            first, wide = table[table["quantity"] == result.quantities[0]], table["coverage"][table["level"] == 0.95]
            classical = first["classical_coverage"].iloc[-1]
            yield {
                "design": name,
                "quantity": result.quantities[0],
                **{f"{row.level:.0%}": f"{100 * row.coverage:.1f}" for row in first.itertuples()},
                "bias": f"{first['bias'].iloc[-1]:+.0%}",
                "upper / lower": f"{first['upper_over_lower'].iloc[-1]:.2f}",
                "classical 95%": "" if pd.isna(classical) else f"{100 * classical:.1f}",
                "95%, all quantities": f"{100 * wide.min():.1f} to {100 * wide.max():.1f}",
                "failed": f"{len(result.failures)} of {result.count}",
                "calibrated": "yes" if result.calibrated else f"NO: {', '.join(result.miscalibrated)}",
            }
