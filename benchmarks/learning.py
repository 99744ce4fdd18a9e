"""Learn production's default priors from stocks that have full assessments, cross-validated by species.

The stocks are from the RAM Legacy Stock Assessment Database (Ricard and others 2012): real catches, and the
assessment's results. Each has two indices simulated from its biomass, a long precise one and one like a real survey,
and is fitted with each under very wide priors. Other priors are then tried by reweighting those draws, and scored by
how well their quantiles predict what the assessment found.

psi's priors are read off the assessments. The others minimise the quantile loss, a proper score, of B/Bmsy, F/Fmsy,
MSY and the advice. Many priors have about the same loss, so the cost also counts advice that is dangerous, a bias
beyond 15%, and 95% intervals that hold under 90%. A loss of 1 is that of a guess that ignores the stock's data.
`--resume FOLDER` keeps the draws.
"""

from argparse import Namespace
from dataclasses import asdict, dataclass, replace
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
from benchmarks.measure import Rows, shared, wanted

FOLDS = 5
DANGER, SHORTFALL = 4, 2  # the cost of the share of stocks with dangerous advice, and of coverage under 90%
MOST_BIAS = 1.15
LIGHT = 0.5  # a stock whose assessed mean F/Fmsy is under this is lightly fished
LEVELS = {name: np.array([0.025, 0.1, 0.5, 0.9, 0.975]) for name in ("B_Bmsy", "F_Fmsy", "MSY")}
FOR_ADVICE = {"scaled_catch": 0.35, "Fmsy": 0.5, "F": 0.5, "B_Bmsy_end": 0.5}  # the quantiles that ICES's rule takes
WIDE = {  # MSY is over the mean catch
    "MSY": {"median": 1.8, "sigma": 1.3, "nu": 4},
    "Fmsy": {"median": 0.13, "sigma": 0.8},
    "psi": {"median": 0.75, "sigma": 0.7},
    "fishing": {"median": 2.5, "sigma": 0.9, "nu": 3},
    "sigma_proc": {"median": 0.2, "sigma": 0.6},
    "m": {"median": 1.3, "sigma": 0.3},
    "sigma_catch": {"median": 0.13, "sigma": 0.6},
}
WIDE_STATUS = (1.79, 0.73, 1.57)  # `recent_B_Bmsy`, as in `Learned`
OPTIONS = {
    "yearly": {"shape": "estimate", "autocorrelated": True, "q_drift": True},
    "continuous": {"dynamics": "continuous", "autocorrelated": True, "q_drift": True},
}
SAMPLERS = {"yearly": {"draws": 1500, "target_accept": 0.95}, "continuous": {"draws": 1000, "target_accept": 0.93}}


@dataclass(frozen=True)
class Form:
    """The choices that are compared, and not searched over."""

    shape: float = defaults.SHAPE
    most_rho: float = defaults.MOST_RHO
    uses_fall: bool = True


FORMS = {
    "as shipped": Form(),
    "without the catch's fall": Form(uses_fall=False),
    "Fox": Form(shape=1.0),
    "Schaefer": Form(shape=2.0),
    "nearly independent errors": Form(most_rho=0.2),
}


def with_survey(table: pd.DataFrame) -> pd.DataFrame:
    """The index as surveys are: the last 8 to 15 years, with a log sd of 0.25 to 0.45, and not quite in proportion."""
    rng, stocks = np.random.default_rng(0), []
    for name, rows in table.groupby("stock", sort=False):
        logs = np.log(rows["B_Bmsy"][rows["index"].notna()].tail(rng.integers(8, 16)))
        errors = rng.normal(0, rng.uniform(0.25, 0.45), len(logs)) + rng.normal(0, 0.05, len(logs)).cumsum()
        stocks.append(rows.assign(stock=f"{name} survey", index=np.exp(rng.lognormal(0, 0.2) * logs + errors)))
    return pd.concat(stocks, ignore_index=True)


def status_prior(numbers: tuple[float, float, float], share: Any) -> tuple[Any, float, float]:
    return numbers[0] * share ** numbers[1], numbers[2], defaults.NU["recent_B_Bmsy"]


def wide_draws(dynamics: str, folder: Path | None, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    file = folder / f"{dynamics}-{rows['stock'].iloc[0]}.npz" if folder else None
    if file and file.exists():
        return dict(np.load(file))
    scale, priors = rows["catch"].mean(), dict(WIDE)
    priors["MSY"] = WIDE["MSY"] | {"median": WIDE["MSY"]["median"] * scale}
    median, sigma, nu = status_prior(WIDE_STATUS, defaults.share_of_peak(rows["catch"].to_numpy()))
    priors["recent_B_Bmsy"] = {"median": median, "sigma": sigma, "nu": nu}
    priors["rho_proc"] = bf.distribution("Uniform", lower=0, upper=0.95)
    del priors["sigma_catch" if dynamics == "yearly" else "m"]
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
        share=by_stock["catch"].agg(lambda own: defaults.share_of_peak(own.to_numpy())),
        is_survey=last.index.str.endswith(" survey"),
        is_light=by_stock["F_Fmsy"].agg(lambda own: own.tail(defaults.RECENT_YEARS).mean() < LIGHT).astype(bool),
        fold=last["species"].map({name: i % FOLDS for i, name in enumerate(species)}),
    )


def quantile_loss(errors: np.ndarray, levels: np.ndarray) -> float:
    return float(np.nanmean(np.maximum(levels * errors, (levels - 1) * errors)))


def dangerous(errors: dict[str, np.ndarray]) -> float:
    """The share of stocks whose advice is over twice the catch at Fmsy, with a soft edge for the search's sake."""
    return float(np.nanmean(expit((-errors["advice"] - np.log(2)) / 0.1)))


def log_density(logs: np.ndarray, median: Any, sigma: Any, nu: float = 0) -> np.ndarray:
    """Of a lognormal's logarithm, or Student's t, less a constant for each stock."""
    squares = ((logs - np.log(median).astype("f4")) / np.float32(sigma)) ** 2
    return -(nu + 1) / 2 * np.log1p(squares / nu) if nu else -squares / 2


class Stocks:
    """Their assessments, and the logarithms of their draws as (stock, draw)."""

    def __init__(self, known: pd.DataFrame, logs: dict[str, np.ndarray]) -> None:
        self.known, self.logs, self.share = known, logs, known[["share"]].to_numpy()
        self.order = {name: logs[name].argsort(axis=1) for name in LEVELS | FOR_ADVICE}
        self.wide = sum(log_density(logs[name], **spec) for name, spec in WIDE.items() if name in logs)
        self.wide += log_density(logs["B_Bmsy"], *status_prior(WIDE_STATUS, self.share))

    @classmethod
    def of(cls, known: pd.DataFrame, fits: list[dict[str, np.ndarray]]) -> "Stocks":
        draws = {name: np.array([own[name] for own in fits]) for name in fits[0]}
        draws |= {"F": draws["F_Fmsy"] * draws["Fmsy"], "B_Bmsy_end": draws["advice"] / draws["MSY"]}
        draws["scaled_catch"] = draws["F_Fmsy"] * draws["advice"]
        return cls(known, {name: np.log(values.clip(1e-9)).astype("f4") for name, values in draws.items()})

    def among(self, chosen: pd.Series) -> "Stocks":
        return Stocks(self.known[chosen], {name: values[chosen] for name, values in self.logs.items()})

    def weights(self, own: Learned, form: Form) -> np.ndarray:
        psi = np.where(self.known[["is_new"]], own.psi_new, own.psi_fished)
        priors = {
            "fishing": (*own.fishing, defaults.NU["fishing"]),
            "MSY": (*own.MSY, defaults.NU["MSY"]),
            "Fmsy": (own.Fmsy, defaults.FMSY[1]),
            "sigma_proc": (own.sigma_proc, 0.5),
            "sigma_catch": (own.sigma_catch, 0.5),
            "psi": (psi[:, :1], psi[:, 1:]),
            "m": (form.shape, 0.15),  # a narrow prior stands in for a fixed shape
        }
        if own.recent_B_Bmsy:
            priors["B_Bmsy"] = status_prior(own.recent_B_Bmsy, self.share)
        logs = sum(log_density(self.logs[name], *prior) for name, prior in priors.items() if name in self.logs)
        logs = logs - self.wide - np.float32(100) * (self.logs["rho_proc"] > np.log(form.most_rho))
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def errors(self, own: Learned, form: Form) -> dict[str, np.ndarray]:
        """The log of the assessment's value over each quantile, as (stock, level)."""
        weights, found = self.weights(own, form), {}
        for name, levels in (LEVELS | FOR_ADVICE).items():
            below = np.take_along_axis(weights, self.order[name], 1).cumsum(axis=1)
            places = np.array([row.searchsorted(np.atleast_1d(levels).astype("f4")) for row in below])
            found[name] = np.take_along_axis(self.logs[name], np.take_along_axis(self.order[name], places, 1), 1)
        below_trigger = np.minimum(found["B_Bmsy_end"] - np.log(0.5), 0)
        found["advice"] = found["scaled_catch"] + found["Fmsy"] - found["F"] + below_trigger
        return {name: np.log(self.known[[name]].to_numpy()) - found[name] for name in (*LEVELS, "advice")}

    def losses(self, errors: dict[str, np.ndarray]) -> dict[str, float]:
        found = {}
        for name, levels in (LEVELS | {"advice": np.array([0.35])}).items():
            logs = np.log(self.known[[name]].to_numpy())
            found[name] = quantile_loss(errors[name], levels) / quantile_loss(
                logs - np.nanquantile(logs, levels), levels
            )
        return found

    def cost(self, errors: dict[str, np.ndarray], is_strict: bool = True) -> float:
        held = pd.DataFrame({name: expit(errors[name][:, [0, -1]] * [20, -20]).prod(axis=1) for name in LEVELS})
        shortfall = (0.9 - held.groupby(self.known["is_survey"].to_numpy()).mean()).clip(lower=0).sum(axis=None)
        bias = sum(max(abs(np.nanmedian(errors[name][:, 2])) - np.log(MOST_BIAS), 0) for name in LEVELS)
        penalty = DANGER * dangerous(errors) + SHORTFALL * np.sum(shortfall) + bias
        return float(sum(self.losses(errors).values()) + (penalty if is_strict else dangerous(errors)))

    def learned(self, form: Form, usual: Learned | None = None) -> Learned:
        """Given the `usual` priors, only those for psi and `fishing` are learned anew, with no further penalties."""

        def moments(values: pd.Series) -> tuple[float, float]:
            low, middle, high = np.log(values).quantile([0.25, 0.5, 0.75])
            return np.exp(middle), max((high - low) / 1.349, 0.25)  # many assessments simply assume an unfished start

        psi = [moments(self.known["psi"][self.known["is_new"] == is_new]) for is_new in (True, False)]
        # Each number's start and limits. Beyond those, too few of the wide draws would carry the weight.
        searched = [(2.5, 0.1, 8), (0.9, 0.4, 1.8), (1.8, 0.5, 10), (1.3, 0.4, 1.8), (0.2, 0.1, 0.35)]
        searched += [(1.5, 0.2, 5), (1.3, 0.4, 2.5), (1.4, 0.7, 3)] * form.uses_fall  # the second is exp(power)
        searched += [(0.13, 0.06, 0.25), (0.13, 0.06, 0.25)] * ("sigma_catch" in self.logs)
        start, *limits = np.log([(0.5, 0.1, 3), (0.8, 0.4, 1)] if usual else searched).T

        def of(logs: np.ndarray) -> Learned:
            a, b, *rest = np.exp(logs).tolist()
            if usual:
                return replace(usual, fishing=(a, b), psi_new=psi[0], psi_fished=psi[1], recent_B_Bmsy=None)
            fall = (rest[3], float(logs[6]), rest[5]) if form.uses_fall else None
            return Learned((a, b), (rest[0], rest[1]), *psi, rest[2], fall, *rest[6 if fall else 3 :])

        best = minimize(
            lambda logs: self.cost(self.errors(of(logs), form), not usual),
            start,
            method="COBYQA",
            bounds=np.transpose(limits),
            options={"maxfev": 25 * len(start), "initial_tr_radius": 0.3, "final_tr_radius": 0.02},
        )
        return of(best.x)

    def cross_validated(self, form: Form) -> Rows:
        """Each stock is scored under priors that were learned without its species."""
        errors = {name: np.empty((len(self.known), 5 if name in LEVELS else 1)) for name in (*LEVELS, "advice")}
        for fold in range(FOLDS):
            held = self.known["fold"] == fold
            for name, values in self.among(held).errors(self.among(~held).learned(form), form).items():
                errors[name][held] = values
        for index, chosen in (("long", ~self.known["is_survey"]), ("survey", self.known["is_survey"])):
            own = {name: values[chosen] for name, values in errors.items()}
            row, losses = {"index": index}, self.among(chosen).losses(own)
            for name in LEVELS:
                lower, _, median, _, upper = own[name][np.isfinite(own[name][:, 0])].T
                bias, width = np.exp(np.median([-median, lower - upper], axis=1))
                row[name] = f"{bias:.2f}, {np.mean((lower > 0) & (upper < 0)):.0%}, {width:.1f}, {losses[name]:.2f}"
            collapsed = (own["B_Bmsy"][:, 2] < np.log(self.known["B_Bmsy"][chosen]))[self.known["B_Bmsy"][chosen] < 0.4]
            yield row | {
                "advice over twice": f"{dangerous(own):.0%}",
                "under 0.4, read as over 1": f"{collapsed.mean():.0%}",
            }


def rows(settings: Namespace) -> Rows:
    """A quantity's cell has its bias, 95% coverage, upper over lower limit, and loss."""
    table = pd.read_csv(shared(settings, "public/assessed_stocks.csv"))
    table = pd.concat([table, with_survey(table)])
    known, tables = assessments(table), [own for _, own in table.groupby("stock", sort=False)]
    for dynamics in (name for name in OPTIONS if wanted(name, settings)):
        stocks = Stocks.of(known, Runner().map(partial(wide_draws, dynamics, settings.resume), tables, "Stocks"))
        usual, light = stocks.learned(Form()), stocks.among(stocks.known["is_light"])
        for kind, learned in (("assessed", usual), ("lightly-fished", light.learned(Form(), usual))):
            numbers = {name: value and np.round(value, 2).tolist() for name, value in asdict(learned).items()}
            yield {"dynamics": dynamics, "defaults": kind} | numbers
        for name in list(FORMS)[: None if dynamics == "yearly" else 1]:
            yield from ({"dynamics": dynamics, "form": name} | row for row in stocks.cross_validated(FORMS[name]))
