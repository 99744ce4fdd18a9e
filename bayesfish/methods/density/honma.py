"""Honma's quantities from a pattern of density, whether it is the observed one or a posterior draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Design:
    """A place is one square in one quarter. Arrays of positions link observations to years and places."""

    years: np.ndarray
    quarters: np.ndarray
    squares: pd.DataFrame  # lat and lon, or area; name; size
    place_square: np.ndarray
    place_quarter: np.ndarray
    year: np.ndarray
    place: np.ndarray
    catch: np.ndarray
    effort: np.ndarray
    is_standard: np.ndarray  # for each year

    @classmethod
    def of(cls, cells: pd.DataFrame, standard_years: tuple[int, int]) -> "Design":
        keys = ["lat", "lon"] if "lat" in cells else ["area"]
        grouped = cells.groupby(keys)
        squares = grouped.first().reset_index()
        if "lat" in cells:
            squares["size"] = np.cos(np.radians(squares["lat"]))
            squares["name"] = [_name(lat, lon) for lat, lon in zip(squares["lat"], squares["lon"], strict=True)]
        else:
            squares["size"], squares["name"] = squares.get("size", 1.0), squares["area"]
        years, year = np.unique(cells["year"], return_inverse=True)
        quarters, quarter = np.unique(cells["quarter"], return_inverse=True)
        places, place = np.unique(4 * grouped.ngroup().to_numpy() + quarter, return_inverse=True)
        is_standard = (years >= standard_years[0]) & (years <= standard_years[1])
        catch, effort = cells["catch"].to_numpy(float), cells["effort"].to_numpy(float)
        squares = squares[[*keys, "name", "size"]]
        return cls(years, quarters, squares, places // 4, places % 4, year, place, catch, effort, is_standard)

    def by_year_and_place(self, values: np.ndarray) -> np.ndarray:
        shape = (len(self.years), len(self.place_square))
        return np.bincount(self.year * shape[1] + self.place, values, shape[0] * shape[1]).reshape(shape)

    @property
    def is_mapped(self) -> np.ndarray:
        """Which places were fished in the standard years. The others have no efficiency."""
        return np.isin(np.arange(len(self.place_square)), self.place[self.is_standard[self.year]])

    @property
    def mapped_quarters(self) -> np.ndarray:
        return np.unique(self.place_quarter[self.is_mapped])

    def share_left_out(self, values: np.ndarray) -> float:
        return float(values[~self.is_mapped[self.place]].sum() / values.sum())

    def observed_density(self) -> np.ndarray:
        """d: the mean catch rate over the standard years in which a place was fished."""
        catch, effort = (self.by_year_and_place(values)[self.is_standard] for values in (self.catch, self.effort))
        rates = np.divide(catch, effort, out=np.zeros_like(catch), where=effort > 0)
        return np.asarray(rates.sum(axis=0) / np.maximum((effort > 0).sum(axis=0), 1))

    def nominal_index(self) -> np.ndarray:
        rate = np.bincount(self.year, self.catch) / np.bincount(self.year, self.effort)
        return np.asarray(rate / rate.mean())

    def coverage(self) -> pd.DataFrame:
        """For each year, the share of the standard grounds fished, and of the effort that fell on them."""
        effort = self.by_year_and_place(self.effort)
        area = self.squares["size"].to_numpy()[self.place_square] * self.is_mapped
        fished, on_grounds = (effort > 0) @ area / area.sum(), effort @ self.is_mapped / effort.sum(axis=1)
        return pd.DataFrame({"year": self.years, "grounds_fished": fished, "effort_on_grounds": on_grounds})


def _name(lat: float, lon: float) -> str:
    return f"{abs(lat):g}{'NS'[int(lat < 0)]} {min(lon, 360 - lon):g}{'EW'[int(lon > 180)]}"


def honma(design: Design, density: np.ndarray) -> dict[str, np.ndarray]:
    """From d, with places on its last axis. Effort counts only in places that the standard years map."""
    mapped = design.is_mapped
    in_quarter = np.equal.outer(design.place_quarter, design.mapped_quarters) & mapped[:, None]
    areas = design.squares["size"].to_numpy()[design.place_square, None] * in_quarter
    A, N = areas.sum(axis=0), density @ areas
    # Efficiency is availability (N / mean N) times relative density (d over N / A), so N cancels.
    per_area = density * mapped / N.mean(axis=-1, keepdims=True)
    efficiency, effort = per_area * (in_quarter @ A), design.by_year_and_place(design.effort)
    effective = efficiency @ effort.T
    return {
        "availability": N / N.mean(axis=-1, keepdims=True),
        "efficiency": efficiency,
        "effective_effort": effective,
        "intensity": per_area @ effort.T,
        "effectiveness": effective / np.where((nominal := effort @ mapped) > 0, nominal, np.inf),
    }


def classical_index(design: Design, intensity: np.ndarray) -> np.ndarray:
    catch = design.by_year_and_place(design.catch) @ design.is_mapped
    index = np.divide(catch, intensity, out=np.full(len(catch), np.nan), where=intensity > 0)
    return np.asarray(index / np.nanmean(index))


def by_quarter(design: Design, density: np.ndarray) -> dict[str, np.ndarray]:
    """Effective effort, intensity and effectiveness as (..., year, quarter), for the quarters that are mapped."""
    efficiency, effort = honma(design, density)["efficiency"], design.by_year_and_place(design.effort)
    places = [design.is_mapped & (design.place_quarter == quarter) for quarter in design.mapped_quarters]
    effective = np.stack([efficiency[..., columns] @ effort[:, columns].T for columns in places], axis=-1)
    areas = np.array([design.squares["size"].to_numpy()[design.place_square[columns]].sum() for columns in places])
    nominal = effort @ np.transpose(places)
    return {
        "effective_effort": effective,
        "intensity": effective / areas,
        "effectiveness": effective / np.where(nominal > 0, nominal, np.nan),
    }
