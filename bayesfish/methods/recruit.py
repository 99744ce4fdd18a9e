"""Yield and spawners per recruit, for catch-at-age and per-recruit analysis alike. The last age is a plus group."""

from dataclasses import dataclass

import numpy as np

RATES = np.append(0, np.geomspace(0.005, 2.5, 56))  # the values of Fbar that are tried


@dataclass(frozen=True)
class Life:
    """What a recruit goes through. Each is (draw, age), and `selectivity` is F over Fbar."""

    M: np.ndarray
    selectivity: np.ndarray
    spawning_weight: np.ndarray
    catch_weight: np.ndarray
    F_before: np.ndarray
    M_before: np.ndarray

    def __getitem__(self, draws: np.ndarray) -> "Life":
        return Life(*(values[draws] for values in vars(self).values()))

    def of_a_fish(self, Fbar: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one that starts the year at each age: Z, what it adds to SSB, and the weight of it that is caught."""
        F = Fbar[..., None] * self.selectivity
        Z, spawning = F + self.M, self.spawning_weight * np.exp(-self.F_before * F - self.M_before * self.M)
        return Z, spawning, self.catch_weight * F / Z * -np.expm1(-Z)

    def per_recruit(self, Fbar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """SSB by age, and the yield."""
        Z, spawning, caught = self.of_a_fish(Fbar)
        alive = np.exp(Z - Z.cumsum(axis=-1))
        alive[..., -1] /= -np.expm1(-Z[..., -1])
        return alive * spawning, (alive * caught).sum(axis=-1)


@np.errstate(all="ignore")
def first_below(values: np.ndarray) -> np.ndarray:
    """The F at which values, as (RATES, draw), first fall below zero. It is kept within the rates above zero."""
    after = np.where((values < 0).any(axis=0), (values < 0).argmax(axis=0), len(RATES) - 1).clip(1)
    high, low = (values[place, np.arange(values.shape[1])] for place in (after - 1, after))
    share = np.nan_to_num(high / (high - low)).clip(0, 1)
    return np.maximum(RATES[after - 1] + np.where(low < 0, share, 1) * np.diff(RATES)[after - 1], RATES[1])


def per_recruit_points(spawners: np.ndarray, caught: np.ndarray, spr: float) -> dict[str, np.ndarray]:
    """F0.1, and the F that leaves the share `spr` of the spawners. Both arrays are (RATES, draw)."""
    slope = np.gradient(caught, RATES, axis=0, edge_order=2)
    return {"F01": first_below(slope - slope[0] / 10), "Fspr": first_below(spawners / spawners[0] - spr)}
