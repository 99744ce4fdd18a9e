"""Yield and SPR against F and the length at first capture."""

from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.text import number, percent, with_interval
from bayesfish.fit import Fit
from bayesfish.methods.base import Plot
from bayesfish.methods.per_recruit.life import at_F
from bayesfish.report import charts
from bayesfish.sampling.target import Draws

_DRAWS = 1000


def _draws(fit: Fit) -> Draws:
    """Where the present F is not known, it is taken as M."""
    draws = {name: fit.values(name)[:: -(-len(fit.values("M")) // _DRAWS)] for name in fit.draws.groups["posterior"]}
    return {"F": draws["M"]} | draws


def _sizes(fit: Fit) -> np.ndarray:
    """Round lengths, from a tenth to nine tenths of Linf."""
    Linf = float(np.median(fit.values("Linf")))
    step = min(step for step in np.outer(10.0 ** np.arange(-4, 6), [1, 2, 2.5, 5]).flat if step > Linf / 25)
    return np.arange(np.ceil(0.1 * Linf / step), 0.9 * Linf / step) * step


def _by_size(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """SPR, and the yield as a percentage of the present one, as (draw, size). Where F is zero, that of a small F."""
    draws = _draws(fit)
    F_M = np.maximum(draws["F"] / draws["M"], 1e-6)
    SPR, caught = np.transpose([at_F(fit.method.lives(draws, size), F_M) for size in _sizes(fit)], (1, 2, 0))
    return SPR, 100 * caught / at_F(fit.method.lives(draws), F_M)[1][:, None].clip(1e-300)


def _rates(fit: Fit) -> np.ndarray:
    return np.linspace(0, 2 * max(np.median(fit.values(name)) for name in ("F", "F01", "M") if name in fit), 21)


def _by_F(fit: Fit, size: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """SPR and the yield, as (draw, F)."""
    draws = _draws(fit)
    SPR, caught = at_F(fit.method.lives(draws, size), _rates(fit)[:, None] / draws["M"])
    return SPR.T, caught.T * fit.method.options.recruits


def size_table(fit: Fit) -> pd.DataFrame:
    (SPR, caught), method = _by_size(fit), fit.method
    table = {
        method.labelled("length", "length"): list(map(number, _sizes(fit))),
        "yield, % of the present": list(map(with_interval, fit.band(caught).T)),
        "SPR": list(map(with_interval, fit.band(SPR).T)),
        f"chance of SPR over {method.options.spr:g}": list(map(percent, (method.options.spr < SPR).mean(axis=0))),
    }
    return pd.DataFrame(table).iloc[:, : None if method.has_maturity else 2]


def grid(fit: Fit) -> pd.DataFrame:
    """Each F at each length at first capture."""
    parts = []
    for size in _sizes(fit):
        columns = {"Lc": size, "F": _rates(fit)}
        for name, values in zip(("SPR", "yield"), _by_F(fit, size), strict=True):
            if name == "yield" or fit.method.has_maturity:
                columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), fit.band(values), strict=True))
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _panels(
    fit: Fit, figure: Any, x: np.ndarray, curves: tuple[np.ndarray, np.ndarray], labels: tuple[str, str]
) -> Any:
    panels = charts.panels(figure, 1 + fit.method.has_maturity, 2, height=3.4)
    for axes, values, label in zip(panels, curves[::-1], (labels[1], "SPR"), strict=False):
        charts.band(axes, x, fit.band(values))
        charts.label(axes, labels[0], label, from_zero=True)
    for axes in panels[1:]:
        charts.guide(axes, fit.method.options.spr)
    return panels


def _minimum_size(fit: Fit, figure: Any) -> None:
    labels = fit.method.labelled("Length at first capture", "length"), "Yield (% of the present)"
    panels = _panels(fit, figure, _sizes(fit), _by_size(fit), labels)
    for axes in panels:
        axes.axvline(np.median(fit.values("Lc")), color=charts.ORANGE, label="Present length")
    charts.guide(panels[0], 100)
    charts.legend(panels[0])


def _fishing(fit: Fit, figure: Any) -> None:
    unit = fit.method.unit_of("yield") or ("units of a" if "a" in fit else "weights at Linf")
    panels = _panels(fit, figure, _rates(fit), _by_F(fit), ("F (a year)", f"Yield ({unit})"))
    marks = {"F": "Present F", "F01": "F0.1", "Fspr": fit.method.point}
    for axes in panels:
        for row, name in enumerate(name for name in marks if name in fit):
            (middle, *ends), height = fit.series(name)[:, 0], (0.04 + 0.05 * row) * axes.get_ylim()[1]
            axes.plot(ends, [height] * 2, color=charts.SERIES[row + 1])
            axes.plot(middle, height, "osD"[row], color=charts.SERIES[row + 1], label=marks[name])
        axes.set_xlim(0, _rates(fit)[-1])
    charts.legend_above(figure)


FIGURES: dict[str, Plot] = {
    "minimum_size": (
        "What would a minimum size do? The long-term yield and SPR at the present F, or at F = M if that is not "
        "known. Shorter fish are taken to survive.",
        _minimum_size,
    ),
    "fishing": ("Yield and SPR against F, at the present length at first capture.", _fishing),
}
