"""The per-recruit method: its priors, reference points and answer."""

from typing import Annotated

import numpy as np
from pydantic import Field

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Method, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.earlier_fits import unit_in
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.per_recruit import figures
from bayesfish.methods.per_recruit.life import F_UNIT, at_F, life
from bayesfish.methods.recruit import RATES, Life, per_recruit_points
from bayesfish.sampling.graph import Inputs, arrays_of
from bayesfish.study import file as study
from bayesfish.study.families import REAL
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table
from bayesfish.tables.units import length_ratio


class PerRecruit(Method):
    """Yield and spawning potential per recruit (Beverton and Holt 1957), with F0.1, F40% and the present F.

    It has no table. Its priors come from earlier fits, as with "from": [growth, mortality], or are given directly.

        fit = bf.PerRecruit(priors={"Linf": 60, "k": 0.2, "M": bf.lognormal(0.25, cv=0.3), "Lc": 30}).fit()
    """

    name = "per-recruit"
    table_keys, needs_table = (), False
    length_units, rates = ("Linf", "L50", "L95", "Lc"), ("F", "F01", "Fspr", "M", "Z", "k")
    define = model_in("per_recruit.model")

    class Options(study.Options):
        spr: Annotated[float, Field(gt=0, lt=1)] = 0.4
        """The spawning potential ratio that `Fspr` leaves."""
        max_age: study.PositiveFloat | None = None
        """The age at which all fish have died. By default there is none."""
        recruits: study.PositiveFloat = 1.0
        """The number of fish at age 0 whose yield is given."""

    def read(self, _tables: dict[str, Table]) -> Tables:
        return {}

    def prepare(self) -> None:
        given = self.study.priors
        if lacking := [name for name in ("Linf", "k", "M", "Lc") if name not in given]:
            raise InputError(
                f"per-recruit needs a number or a prior for {listing(lacking)}. Lc is the length at first capture. "
                'The others can come from earlier fits, as with priors.from = ["growth", "mortality"].'
            )
        for pair in (("Z", "F"), ("L50", "A50")):
            if given.keys() >= set(pair):
                raise InputError("priors.{} and priors.{} say the same thing. Keep one.".format(*pair))
        if "a" in given and "b" not in given:
            raise InputError("priors.a means nothing without the b that goes with it. Give priors.b.")
        unit, of_a = self.units.get("length"), unit_in(given.get("a"))
        self.scale = length_ratio(unit, of_a, "priors.a") if unit and of_a else 1.0
        if isinstance(given.get("a"), dict) and (weight := given["a"].get("unit", "").rpartition("/")[0]):
            self.units["weight"] = weight

    def parameters(self) -> dict[str, Parameter]:
        return {
            "Linf": Parameter(None, "the length that growth tends to"),
            "k": Parameter(None, "the rate of growth, a year"),
            "t0": Parameter(0.0, "the age at which the curve is at zero", REAL),
            "a": Parameter(None, "the weight of a fish of length 1"),
            "b": Parameter({"median": 3.04, "sigma": 0.05}, "the power of length that weight follows"),
            "L50": Parameter(None, "the length at which half are mature"),
            "L95": Parameter(None, "the length at which 95% are mature"),
            "A50": Parameter(None, "the age at which half are mature"),
            "A95": Parameter(None, "the age at which 95% are mature"),
            "M": Parameter(None, "natural mortality, a year"),
            "Lc": Parameter(None, "the length at first capture"),
            "Z": Parameter(None, "the present total mortality, a year"),
            "F": Parameter(None, "the present fishing mortality, a year", may_be_zero=True),
        }

    def check_priors(self) -> None:
        Linf = self.priors["Linf"].median
        for name in sorted({"Lc", "L50"} & self.priors.keys()):
            length = self.priors[name].median
            if length >= Linf or (length < Linf / 9 and self.options.check_priors):
                raise InputError(
                    f"priors.{name} is {number(length)}, but Linf is {number(Linf)}{self.suffix('length')}. Give "
                    "both in one unit. If so small a length is meant, set options.check_priors = false."
                )

    @property
    def has_maturity(self) -> bool:
        return bool({"L50", "A50"} & self.priors.keys())

    def lives(self, draws: Draws, Lc: float | None = None) -> Life:
        """With the present length at first capture, or another."""
        first = draws["Lc"] if Lc is None else np.full(len(draws["Lc"]), Lc)
        return life({name: draws[name] for name in self.priors}, first, self.options.max_age, self.scale)

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        if arrays_of(draws) is not np:
            return {}
        lives, M = self.lives(draws), draws["M"]
        SPR, caught = np.transpose([at_F(lives, F_UNIT * rate) for rate in RATES], (1, 0, 2))
        found = {name: F_UNIT * M * F for name, F in per_recruit_points(SPR, caught, self.options.spr).items()}
        if "Z" in draws or "F" in draws:
            found["F"] = F = np.maximum(draws["Z"] - M, 0) if "Z" in draws else draws["F"]
            SPR, caught = at_F(lives, F / M)
            found |= {"F_F01": F / found["F01"], "F_Fspr": F / found["Fspr"], "SPR": SPR}
            found["yield"] = self.options.recruits * caught
        return {name: ((), values) for name, values in found.items() if self.has_maturity or "spr" not in name.lower()}

    def classical(self) -> Classical:
        medians = {name: np.array([prior.median]) for name, prior in self.priors.items()}
        return Classical({name: float(values[0]) for name, (_, values) in self.derive(medians).items()})

    def estimator(self) -> str:
        return "Beverton and Holt's model at the priors' medians, which has no interval"

    def inputs(self) -> Inputs:
        return Inputs()

    def simulate(self, _truth: Draws, _rng: np.random.Generator) -> Draws:
        return {}

    @property
    def point(self) -> str:
        """Fspr as it is spoken: F40%."""
        return f"F{100 * self.options.spr:g}%"

    def quantities(self) -> dict[str, str]:
        unit = "" if "a" in self.priors else ", in weights of a fish at Linf"
        return {
            "F_Fspr": f"the present F over {self.point}",
            "SPR": "spawners per recruit now, over those with no fishing",
            "Fspr": f"{self.point}: the F that leaves an SPR of {self.options.spr:g}",
            "F_F01": "the present F over F0.1",
            "F01": "F0.1: where yield rises with F a tenth as fast as at first",
            "F": "the present fishing mortality",
            "yield": f"from {self.options.recruits:g} of age 0 at the present F{unit}",
        }

    def unit_of(self, quantity: str) -> str:
        return self.units.get("weight", "") if quantity == "yield" else super().unit_of(quantity)

    def headline(self) -> list[str]:
        ratios = ["F_Fspr", "SPR"] if self.has_maturity else ["F_F01"]
        return [*ratios * bool({"Z", "F"} & self.priors.keys()), *["Fspr"] * self.has_maturity, "F01"]

    def answer(self, fit: Fit) -> str:
        point, name = (self.point, "Fspr") if self.has_maturity else ("F0.1", "F01")
        said = f"{point} is {fit.phrase(name, ' a year')}."
        if "F" not in fit:
            return f"{said} Give priors.Z or priors.F to compare the present F with it."
        chance = percent(float(np.mean(fit.values(f"F_{name}") > 1)))
        present = fit.phrase("F", " a year") if np.ptp(fit.values("F")) else f"{number(fit.values('F')[0])} a year"
        return f"The chance that F is above {point} is {chance}. F is {present}, and {said}"

    def findings(self, fit: Fit) -> list[str]:
        found = [f"The present SPR is {fit.phrase('SPR')}."] if "SPR" in fit else []
        if "Z" in fit and (share := float(np.mean(fit.values("F") == 0))) > 0.025:
            found.append(f"M exceeds Z in {percent(share)} of the draws. There F is taken as zero.")
        most = 0.999 * F_UNIT * RATES[-1] * fit.values("M")
        if self.has_maturity and (share := float(np.mean(fit.values("Fspr") > most))) > 0.025:
            found.append(
                f"In {percent(share)} of the draws so many fish spawn before they are caught that no F reaches "
                f"{self.point}. There it is taken as ten times M."
            )
        return found

    def shown(self, fit: Fit) -> Tables:
        return {"What another length at first capture would do": figures.size_table(fit)}

    def exports(self, fit: Fit) -> Tables:
        return {"per_recruit": figures.grid(fit)}

    def figures(self) -> dict[str, Plot]:
        return figures.FIGURES
