"""Reference points for each posterior draw, from the last five years' biology and selectivity."""

from statistics import NormalDist

import numpy as np

from bayesfish.methods.catch_at_age.equations import AgedData, Rates, mean_F
from bayesfish.methods.catch_at_age.options import Options
from bayesfish.methods.catch_at_age.recruitment import FORMS, Curves, drawn_curves
from bayesfish.methods.catch_at_age.stock import RECENT_YEARS
from bayesfish.methods.recruit import RATES, Life, first_below, per_recruit_points
from bayesfish.sampling.target import Draws

RISK, TRIGGER_OVER_LIMIT = 0.05, 1.4
F_ERROR, F_ERROR_RHO = 0.212, 0.423  # ICES's usual error in the F that advice gives: a year's log sd, and its memory
# Where F has seldom been over half of F40%, the lowest SSB seen is no limit. Blim is then capped.
LIGHT_SPR, HIGHEST_LIMIT = 0.4, 0.25  # the cap is a share of the unfished SSB
FEWEST_PARENTS = 10  # years whose recruits have a known SSB. With fewer there are only the per-recruit points


def recent_life(d: AgedData, r: Rates, catch_weight: np.ndarray) -> Life:
    years = slice(max(d.lengths["year"] - RECENT_YEARS, 0), d.lengths["year"])
    F, *rest = (
        np.broadcast_to(values, r.F.shape)[:, years].mean(axis=1)
        for values in (r.F, r.M, d.spawning_weight, catch_weight, d.F_before, d.M_before)
    )
    return Life(rest[0], F / mean_F(d, F)[:, None], *rest[1:])


class Equilibrium:
    """The stock after long fishing at each of RATES. Arrays are (rate, draw). Yield is what is landed."""

    def __init__(self, d: AgedData, r: Rates, draws: Draws, options: Options) -> None:
        """The curves are drawn with one seed, so that a saved fit gives the same ones again."""
        self.life, self.options = recent_life(d, r, d.yield_weight), options
        self.per_recruit = self.life.per_recruit(RATES[:, None])  # SSB by age, and the yield
        known = d.parent_year[: d.lengths["year"]] >= 0
        self.has_curves = known.sum() >= (1 if "R_max" in draws else FEWEST_PARENTS)
        if not self.has_curves:
            return
        SSB, recruits = (
            draws["SSB"][:, d.parent_year[: len(known)][known]],
            draws["recruits"][:, : len(known)][:, known],
        )
        curves, bend = drawn_curves(
            SSB, recruits, unfished := self.per_recruit[0][0].sum(axis=-1), np.random.default_rng(0)
        )
        if "R_max" in draws:
            form = np.full(len(SSB), list(FORMS).index(d.recruitment))
            sigma, rho = draws["sigma_recruits"], draws["rho_recruits"]
            curves = Curves(form, draws["R_max"], draws["SSB_scale"], sigma / np.sqrt(1 - rho**2), rho)
        # The stock is there, so with no fishing it at least replaces itself.
        least = 1.05 * curves.SSB_scale / unfished / np.exp(curves.sigma**2 / 2)
        self.curves = curves._replace(R_max=np.maximum(curves.R_max, least))
        is_good = recruits >= np.quantile(recruits, 0.75, axis=1, keepdims=True)
        self.Blim = np.clip(bend, SSB.min(axis=1), np.where(is_good, SSB, np.inf).min(axis=1))
        hardest = np.quantile(draws["Fbar"], 0.9, axis=1)
        is_light = self.life.per_recruit(2 * hardest)[0].sum(axis=-1) > LIGHT_SPR * unfished
        self.Blim = np.minimum(self.Blim, np.where(is_light, HIGHEST_LIMIT * self.curves.balanced(unfished), np.inf))
        if options.Blim:
            self.Blim[:] = options.Blim

    def at(self, Fbar: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """SSB and the yield: at each draw's own F, or at all of RATES."""
        by_age, caught = self.per_recruit if Fbar is None else self.life.per_recruit(Fbar)
        SSB = self.curves.balanced(by_age.sum(axis=-1))
        return SSB, SSB * caught / by_age.sum(axis=-1)

    @np.errstate(all="ignore")  # at rates that leave no stock
    def _safe_F(self, SSB: np.ndarray) -> np.ndarray:
        """At which SSB is under Blim one year in twenty, through poor recruits and F that misses its target.

        SSB is taken as lognormal. It is a moving average of both kinds of error, so it varies less the more cohorts it
        holds, and more where a fall in SSB lowers the next recruits.
        """
        by_age, curves = self.per_recruit[0], self.curves
        spawners, oldest_Z = by_age.sum(axis=-1), self.life.M[:, -1] + RATES[:, None] * self.life.selectivity[:, -1]
        squares = (by_age / spawners[..., None]) ** 2
        one_over_cohorts = squares[..., :-1].sum(axis=-1) + squares[..., -1] * np.tanh(oldest_Z / 2)
        kept = (1 - one_over_cohorts) / (1 + one_over_cohorts)  # from one year to the next

        def averaged(variance: np.ndarray, rho: np.ndarray | float) -> np.ndarray:
            return variance * one_over_cohorts * (1 + kept * rho) / (1 - kept * rho)

        effect_of_F = RATES[:, None] * np.gradient(np.log(spawners), RATES, axis=0)
        variance = np.log1p(averaged(np.expm1(curves.sigma**2), curves.rho))
        variance += averaged((effect_of_F * F_ERROR) ** 2 / (1 - F_ERROR_RHO**2), F_ERROR_RHO)
        effect_of_SSB = np.nan_to_num((curves.log_median(1.01 * SSB) - curves.log_median(SSB)) / np.log(1.01))
        variance /= 1 - effect_of_SSB.clip(0, 0.95) ** 2
        return first_below(SSB * np.exp(NormalDist().inv_cdf(RISK) * np.sqrt(variance) - variance / 2) - self.Blim)

    def points(self) -> Draws:
        (by_age, caught), options = self.per_recruit, self.options
        found = per_recruit_points(by_age.sum(axis=-1), caught, options.spr)
        if not self.has_curves:
            return found
        SSB, yields = self.at()
        safe, best = self._safe_F(SSB), first_below(np.gradient(yields, RATES, axis=0) - 1e-12)
        Fmsy = np.full(len(safe), options.Fmsy) if options.Fmsy else np.minimum(best, safe)
        Bmsy, MSY = self.at(Fmsy if options.Fmsy else best)
        Btrigger = np.full(len(safe), options.Btrigger) if options.Btrigger else TRIGGER_OVER_LIMIT * self.Blim
        # A stated Fmsy can be more than some draws' stocks could bear.
        found |= {"Fmsy": Fmsy, "MSY": MSY, "Bmsy": np.maximum(Bmsy, SSB[0] / 1000), "SSB_unfished": SSB[0]}
        return found | {"Fmsy_uncapped": best, "Fp05": safe, "Blim": self.Blim, "Btrigger": Btrigger}
