"""The production model in JAGS, and written plainly in PyMC. Each gives draws shaped (chain, draw, ...)."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

KEPT = ("r", "K", "sigma_proc", "sigma_obs", "q", "P")
_PRIORS = ("r", "K", "psi", "sigma_proc", "sigma_obs")


def plain_data(stock: Any) -> dict[str, Any]:
    """A study with lognormal priors, as numbers alone."""
    return {
        "years": len(stock.state_years),
        "series_count": len(stock.series),
        "values": len(stock.obs.year),
        "m": stock.priors["m"].median if "m" in stock.priors else max(stock.shape_of({}), 1.0001),
        "catch": stock.catch.tolist(),
        "year": (stock.obs.year + 1).tolist(),
        "series": (stock.obs.series + 1).tolist(),
        "log_index": stock.obs.log_index.tolist(),
        "known_variance": stock.obs.known_variance.tolist(),
        **{f"{name}_{key}": value for name in _PRIORS for key, value in stock.priors[name].arguments.items()},
    }


def _starting_q(data: dict[str, Any], K: float) -> list[float]:
    series = np.array(data["series"]) - 1
    return (np.exp(np.bincount(series, data["log_index"]) / np.bincount(series)) / (0.7 * K)).tolist()


def _r_dump(values: dict[str, Any]) -> str:
    return "".join(
        f'"{k}" <- {"c(" + ", ".join(map(repr, v)) + ")" if isinstance(v, list) else json.dumps(v)}\n'
        for k, v in values.items()
    )


def jags(data: dict[str, Any], folder: Path, iterations: int, burn_in: int = 2000) -> tuple[dict[str, np.ndarray], Any]:
    """A chain on each of two cores, thinned to 2,000 draws. Also returns the cost of the slower one."""
    from benchmarks.measure import run

    def chain(number: int) -> tuple[dict[str, np.ndarray], Any]:
        home = folder / f"chain{number}"
        home.mkdir(exist_ok=True)
        K = float(np.exp(data["K_mu"]))
        start = {"K": K, "q": _starting_q(data, K), ".RNG.name": "base::Mersenne-Twister", ".RNG.seed": number}
        (home / "data.R").write_text(_r_dump(data))
        (home / "start.R").write_text(
            _r_dump(start).replace('"K" <-', f'"P" <- c(NA{", 0.7" * (data["years"] - 1)})\n"K" <-')
        )
        monitors = "".join(f"monitor {name}, thin({max(1, iterations // 2000)})\n" for name in KEPT)
        model = Path(__file__).with_name("production.jags")
        script = (
            f'model in "{model}"\ndata in data.R\ncompile\nparameters in start.R\ninitialize\nadapt '
            f"{burn_in}\n{monitors}update {iterations}\ncoda *\nexit\n"
        )
        (home / "script").write_text(script)
        cost, draws = run("jags", "script", folder=home), {name: [] for name in KEPT}
        values = np.loadtxt(home / "CODAchain1.txt", usecols=1)
        for label, first, last in map(str.split, (home / "CODAindex.txt").read_text().splitlines()):
            draws[label.partition("[")[0]].append(values[int(first) - 1 : int(last)])
        return {name: np.transpose(columns) for name, columns in draws.items()}, cost

    with ThreadPoolExecutor(2) as pool:
        chains, costs = zip(*pool.map(chain, (1, 2)), strict=True)
    return {name: np.array([draws[name] for draws in chains]) for name in KEPT}, max(
        costs, key=lambda cost: cost.seconds
    )


def plain_pymc(data: dict[str, Any], draws: int = 300) -> dict[str, Any]:
    """Process errors through `scan`, sampled by PyMC's own NUTS: what one would write first."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    m, series, year = data["m"], np.array(data["series"]) - 1, np.array(data["year"]) - 1
    with pm.Model():
        r, K, psi, sigma_proc, sigma_obs = (
            pm.LogNormal(
                name,
                data[f"{name}_mu"],
                data[f"{name}_sigma"],
                shape=data["series_count"] if name == "sigma_obs" else (),
            )
            for name in _PRIORS
        )
        q = pm.Uniform("q", 0, 1000, shape=data["series_count"])
        errors = sigma_proc * pm.Normal("errors", shape=data["years"] - 1)
        later = pytensor.scan(
            lambda catch, error, P, r, K: (
                pt.maximum(P + r / (m - 1) * P * (1 - P ** (m - 1)) - catch / K, 1e-4) * pt.exp(error)
            ),
            sequences=[pt.as_tensor(np.array(data["catch"][: data["years"] - 1])), errors],
            outputs_info=[psi],
            non_sequences=[r, K],
            return_updates=False,
        )
        P = pm.Deterministic("P", pt.concatenate([psi[None], later]))
        sd = pt.sqrt(np.array(data["known_variance"]) + sigma_obs[series] ** 2)
        pm.Normal("log_index", pt.log(q[series] * K * P[year]), sd, observed=data["log_index"])
        large, moments = 3 * float(np.exp(data["K_mu"])), []
        trace = pm.sample(
            draws,
            tune=draws,
            chains=2,
            cores=2,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals={"K": large, "q": np.array(_starting_q(data, large))},
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: moments.append(time.perf_counter()),
        )
    found = {name: np.asarray(trace.posterior[name]) for name in KEPT}
    return found | {"seconds": moments[-1] - moments[0], "divergences": int(trace.sample_stats["diverging"].sum())}


if __name__ == "__main__":
    np.savez(sys.argv[2], **plain_pymc(json.loads(Path(sys.argv[1]).read_text())))
