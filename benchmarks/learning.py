"""Learn production's default priors from stocks that have full assessments, cross-validated by species.

The stocks are from the RAM Legacy Stock Assessment Database (Ricard and others 2012): real catches, the assessment's
results, and an index simulated from its biomass. Each is fitted once under very wide priors. Other priors are then
tried by reweighting those draws, and scored by how well their quantiles predict what the assessment found.

psi's priors are read off the assessments. The others minimise the quantile loss, a proper score, of B/Bmsy, F/Fmsy,
MSY and the advice, plus the share of stocks whose advice is dangerous: many priors have about the same loss, and this
chooses the safer. A loss of 1 is that of a guess that ignores the stock's data. `--resume FOLDER` keeps the draws.
"""

from argparse import Namespace
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

import bayesfish as bf
from bayesfish.analyses.runner import Runner
from bayesfish.fit import fit_method
from bayesfish.methods.production import defaults
from bayesfish.methods.production.defaults import Learned
from bayesfish.study.priors import read_prior
from benchmarks.measure import Rows, shared, wanted

FOLDS = 5
MOST_STOCKS = {
    "yearly": 233,
    "continuous": 120,
}  # in the table's random order
LIGHT = 0.5  # a stock whose assessed mean F/Fmsy is under this is lightly fished
LEVELS = {name: np.array([0.025, 0.1, 0.5, 0.9, 0.975]) for name in ("B_Bmsy", "F_Fmsy", "MSY")}
LEVELS["advice"] = np.array([0.35])  # of the catch at Fmsy
WIDE = {  # MSY is over the mean catch
    "MSY": {"median": 1.8, "sigma": 1.3, "nu": 4},
    "Fmsy": {"median": 0.13, "sigma": 0.8},
    "psi": {"median": 0.75, "sigma": 0.7},
    "fishing": {"median": 2.5, "sigma": 0.9, "nu": 3},
    "sigma_proc": {"median": 0.2, "sigma": 0.6},
    "m": {"median": 1.3, "sigma": 0.3},
}
OPTIONS = {
    "yearly": {"shape": "estimate", "autocorrelated": True, "q_drift": True},
    "continuous": {"dynamics": "continuous", "q_drift": True},
}
SAMPLERS = {"yearly": {"draws": 1500, "target_accept": 0.95}, "continuous": {"draws": 1000, "target_accept": 0.93}}


@dataclass(frozen=True)
class Form:
    """The choices that are compared, and not searched over."""

    shape: float = defaults.SHAPE
    most_rho: float = defaults.MOST_RHO
    nu: float = defaults.NU["fishing"]


FORMS = {
    "as shipped": Form(),
    "Fox": Form(shape=1.0),
    "Schaefer": Form(shape=2.0),
    "nearly independent errors": Form(most_rho=0.2),
    "rho_proc up to 0.95": Form(most_rho=0.95),
    "heavier tails on fishing": Form(nu=4),
    "normal tails on fishing": Form(nu=100),
}


def with_survey(table: pd.DataFrame) -> pd.DataFrame:
    """The index as surveys are: the last 8 to 15 years, with a log sd of 0.25 to 0.45, and not quite in proportion."""
    rng, stocks = np.random.default_rng(0), []
    for name, rows in table.groupby("stock", sort=False):
        logs = np.log(rows["B_Bmsy"][rows["index"].notna()].tail(rng.integers(8, 16)))
        errors = rng.normal(0, rng.uniform(0.25, 0.45), len(logs)) + rng.normal(0, 0.05, len(logs)).cumsum()
        stocks.append(rows.assign(stock=f"{name} survey", index=np.exp(rng.lognormal(0, 0.2) * logs + errors)))
    return pd.concat(stocks, ignore_index=True)


def wide_draws(dynamics: str, folder: Path | None, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    file = folder / f"{dynamics}-{rows['stock'].iloc[0]}.npz" if folder else None
    if file and file.exists():
        return dict(np.load(file))
    scale, priors = rows["catch"].mean(), dict(WIDE)
    priors["MSY"] = WIDE["MSY"] | {"median": WIDE["MSY"]["median"] * scale}
    if dynamics == "yearly":
        priors["rho_proc"] = bf.distribution("Uniform", lower=0, upper=0.95)
    else:
        del priors["m"]
    sampler = SAMPLERS[dynamics] | {"chains": 2, "tune": 250}
    stock = bf.Production(rows[["year", "catch", "index"]], priors=priors, sampler=sampler, **OPTIONS[dynamics])
    fit = fit_method(stock, predict=False)
    draws = {name: fit.values(name) for name in (*priors, "B_Bmsy", "F_Fmsy")} | {"MSY": fit.values("MSY") / scale}
    draws["advice"] = draws["MSY"] * fit.values("B_Bmsy_end")
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, **draws)
    return draws


def assessments(table: pd.DataFrame) -> pd.DataFrame:
    """A row a stock."""
    by_stock = table.groupby("stock", sort=False)
    last, scale = by_stock.last(), by_stock["catch"].mean()
    species = np.random.default_rng(0).permutation(last["species"].unique())
    return last.assign(
        MSY=last["MSY"] / scale,
        advice=(last["catch"] / last["F_Fmsy"] / scale).where(last["catch"] > 0),
        psi=by_stock["B_Bmsy"].agg(lambda own: own.iloc[0]) * defaults.SHAPE ** (-1 / (defaults.SHAPE - 1)),
        is_new=by_stock["catch"].agg(lambda own: defaults.is_new(own.to_numpy())).astype(bool),
        is_light=by_stock["F_Fmsy"].agg(lambda own: own.tail(defaults.RECENT_YEARS).mean() < LIGHT).astype(bool),
        fold=last["species"].map({name: i % FOLDS for i, name in enumerate(species)}),
    )


def quantile_loss(errors: np.ndarray, levels: np.ndarray) -> float:
    return float(np.nanmean(np.maximum(levels * errors, (levels - 1) * errors)))


def dangerous(errors: dict[str, np.ndarray]) -> float:
    """The share of stocks whose advice is over twice the catch at Fmsy, with a soft edge for the search's sake."""
    return float(np.nanmean(expit((-errors["advice"] - np.log(2)) / 0.1)))


def log_density(spec: dict[str, float], values: np.ndarray) -> np.ndarray:
    return np.log(read_prior(spec).relative_density(values) + 1e-300)


class Stocks:
    """Their assessments, and their draws as (stock, draw)."""

    def __init__(self, known: pd.DataFrame, draws: dict[str, np.ndarray]) -> None:
        self.known, self.draws = known, draws
        self.order = {name: draws[name].argsort(axis=1) for name in LEVELS}
        self.wide = sum(log_density(spec, draws[name]) for name, spec in WIDE.items() if name in draws)

    def among(self, chosen: pd.Series) -> "Stocks":
        return Stocks(self.known[chosen], {name: values[chosen] for name, values in self.draws.items()})

    def weights(self, own: Learned, form: Form) -> np.ndarray:
        def density(name: str, median: float, sigma: float, **tails: float) -> Any:
            return log_density({"median": median, "sigma": sigma, **tails}, self.draws[name])

        logs = density("fishing", *own.fishing, nu=form.nu) + density("MSY", *own.MSY, nu=defaults.NU["MSY"])
        logs += density("Fmsy", *defaults.FMSY) + density("sigma_proc", own.sigma_proc, 0.5) - self.wide
        logs += np.where(self.known[["is_new"]], density("psi", *own.psi_new), density("psi", *own.psi_fished))
        if "m" in self.draws:  # a narrow prior stands in for a fixed shape
            logs += density("m", form.shape, 0.15) - 100 * (self.draws["rho_proc"] > form.most_rho)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def errors(self, own: Learned, form: Form) -> dict[str, np.ndarray]:
        """The log of the assessment's value over each quantile, as (stock, level)."""
        weights, found = self.weights(own, form), {}
        for name, order in self.order.items():
            below = np.take_along_axis(weights, order, 1).cumsum(axis=1)
            places = np.take_along_axis(order, np.array([row.searchsorted(LEVELS[name]) for row in below]), 1)
            found[name] = np.log(self.known[[name]].to_numpy() / np.take_along_axis(self.draws[name], places, 1))
        return found

    def losses(self, errors: dict[str, np.ndarray]) -> dict[str, float]:
        found = {}
        for name, levels in LEVELS.items():
            logs = np.log(self.known[[name]].to_numpy())
            found[name] = quantile_loss(errors[name], levels) / quantile_loss(
                logs - np.nanquantile(logs, levels), levels
            )
        return found

    def cost(self, errors: dict[str, np.ndarray]) -> float:
        return sum(self.losses(errors).values()) + dangerous(errors)

    def learned(self, form: Form, usual: Learned | None = None) -> Learned:
        """Given the `usual` priors, only those for psi and `fishing` are learned anew."""

        def moments(values: pd.Series) -> tuple[float, float]:
            low, middle, high = np.log(values).quantile([0.25, 0.5, 0.75])
            return np.exp(middle), max((high - low) / 1.349, 0.25)  # many assessments simply assume an unfished start

        psi = [moments(self.known["psi"][self.known["is_new"] == is_new]) for is_new in (True, False)]

        def of(logs: np.ndarray) -> Learned:
            a, b, c, d, e = (*np.exp(logs), *usual.MSY, usual.sigma_proc) if usual else np.exp(logs)
            return Learned((a, b), (c, d), *psi, e)

        start = np.log([WIDE[name][key] for name in ("fishing", "MSY") for key in ("median", "sigma")] + [0.2])
        count = 2 if usual else len(start)
        best = minimize(
            lambda logs: self.cost(self.errors(of(logs), form)),
            start[:count],
            method="COBYQA",
            # Beyond these, too few of the wide draws would carry the weight.
            bounds=np.log([(0.1, 6), (0.4, 1.5), (0.5, 10), (0.4, 1.5), (0.1, 0.35)])[:count],
            options={"maxfev": 80, "initial_tr_radius": 0.4, "final_tr_radius": 0.02},
        )
        return of(best.x)

    def cross_validated(self, form: Form) -> dict[str, str]:
        """Each stock is scored under priors that were learned without its species."""
        errors = {name: np.empty((len(self.known), len(levels))) for name, levels in LEVELS.items()}
        for fold in range(FOLDS):
            held = self.known["fold"] == fold
            for name, values in self.among(held).errors(self.among(~held).learned(form), form).items():
                errors[name][held] = values
        row, losses = {}, self.losses(errors)
        for name in ("B_Bmsy", "F_Fmsy", "MSY"):
            lower, _, median, _, upper = errors[name][np.isfinite(errors[name][:, 0])].T
            bias, width = np.exp(np.median([-median, lower - upper], axis=1))
            row[name] = f"{bias:.2f}, {np.mean((lower > 0) & (upper < 0)):.0%}, {width:.1f}, {losses[name]:.2f}"
        return row | {"advice over twice": f"{dangerous(errors):.0%}", "cost": f"{self.cost(errors):.2f}"}


def rows(settings: Namespace) -> Rows:
    """A quantity's cell has its bias, 95% coverage, upper over lower limit, and loss."""
    table = pd.read_csv(shared(settings, "public/assessed_stocks.csv"))
    known, tables = assessments(table), [own for _, own in table.groupby("stock", sort=False)]
    for dynamics in (name for name in OPTIONS if wanted(name, settings)):
        fits = Runner().map(partial(wide_draws, dynamics, settings.resume), tables[: MOST_STOCKS[dynamics]], "Stocks")
        stocks = Stocks(known[: len(fits)], {name: np.array([draws[name] for draws in fits]) for name in fits[0]})
        usual, light = stocks.learned(Form()), stocks.among(stocks.known["is_light"])
        for kind, own, learned in (
            ("assessed", stocks, usual),
            ("lightly-fished", light, light.learned(Form(), usual)),
        ):
            numbers = {name: np.round(value, 2).tolist() for name, value in asdict(learned).items()}
            yield {"dynamics": dynamics, "defaults": kind, "stocks": len(own.known)} | numbers
        for name in FORMS if dynamics == "yearly" else ["as shipped"]:
            yield {"dynamics": dynamics, "form": name} | stocks.cross_validated(FORMS[name])
