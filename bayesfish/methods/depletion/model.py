"""A closed population of N0, fished down with catchability q."""

from typing import Any

from bayesfish.methods import densities
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    N0, q, f = g.prior("N0"), g.prior("q"), g["effort"]
    N0 = pt.maximum(N0, g["total"])  # for counts its prior reaches half a fish lower, and that means none were missed
    g.report("fraction_removed", g["total"] / N0)
    q = q * conditions(g)

    F, data = q * f, {"observed": g["observed"], "dims": "obs"}
    match g.flags["form"]:
        case "leslie":
            pm.Normal("cpue", q * (N0 - g["removed"]) * g["survival"], g.prior("sigma") * g["noise"], **data)
        case "delury":
            qE = F.cumsum() - (1 - g["within"]) * F
            pm.Normal("log_cpue", pt.log(q * N0 * g["survival"]) - qE, g.prior("sigma") * g["noise"], **data)
        case _:
            # Fish that died naturally stay among those not yet caught, which lowers the chance for the rest.
            Z = F + g["M"]
            alive = pt.exp(Z - Z.cumsum())
            died = alive * g["M"] / Z * -pt.expm1(-Z)
            p = alive / (alive + died.cumsum() - died) * F / Z * -pt.expm1(-Z)
            densities.removal("catch", N0, p, g["first"], *[g.prior("rho")] if g.has("rho") else [], **data)


def conditions(g: Graph) -> Any:
    """The factor on q in each period."""
    import pytensor.tensor as pt

    log_factor = pt.log(g.prior("first_ratio")) * g["is_first"] if g.has("first_ratio") else 0.0
    if g.has("drift"):
        log_factor += g.prior("drift") * g["elapsed"]
    if g.has("effect"):
        log_factor += (g["conditions"] * g.prior("effect")).sum(axis=1)
    return pt.exp(log_factor)
