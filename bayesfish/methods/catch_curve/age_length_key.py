"""The catch's ages, where many fish are measured and some of each length class are aged.

With n[l] fish measured in class l, and p[a|l] the share of age a among those of it that were aged,

    share[a] = sum of n[l] p[a|l], over the sum of n

The lengths of all fish and the ages of the aged are both multinomial, which gives each share's variance (Quinn and
Deriso 1999, section 8.2). The curve is told of it through `count_unit`: an age's catch, over the number of fish that a
simple random sample would need at that age to be as precise.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.core.text import number
from bayesfish.methods.catch_curve.counts import count_column
from bayesfish.methods.catch_curve.length_table import class_limits, to_a_list
from bayesfish.tables import Table, units
from bayesfish.tables.account import spans
from bayesfish.tables.rows import check_one_thing

_WIDTHS = np.outer(10.0 ** np.arange(-2, 4), [1, 2, 2.5, 5]).ravel()
_MOST_CLASSES = 60
_MOST_BORROWED = 0.05  # of the fish, in classes of which none was aged
_QUOTAS = 4  # classes that share the greatest count, before that count is taken for a quota


def _lengths(table: Table) -> pd.Series:
    """Each row's length, or the lower limit of its class."""
    low, high = class_limits(table, [table.require("length")], None)
    return low.where(np.isfinite(low), high - 1e-6)


def _classes(lengths: pd.Series, width: float) -> pd.Series:
    return np.floor(lengths / width + 1e-9)


@dataclass
class AgeLengthKey:
    """`measured` is a further table of lengths. Without it they are those of the aged fish's table."""

    measured: Table | None
    width: float | None
    add_aged: bool | None
    span: tuple[int, int] | None

    def applies(self, table: Table, ages: pd.Series, fish: pd.Series) -> bool:
        """`ages` are NaN for fish that were not aged."""
        if self.measured or not table.matches("length"):
            return bool(self.measured)
        trial = table.take(slice(None))
        trial.columns = {"length": table.matches("length")[0]}
        if fish[ages.isna()].any():
            return bool(fish[ages.isna() & trial.labels(trial.require("length"), True).ne("")[ages.index]].any())
        if found := quota(trial.sizes(trial.require("length"))[fish.index], fish):
            table.ask(
                "many length classes {:g} wide have just {:g} fish. If so many were aged from each, they are not the "
                "catch's ages.".format(*found),
                {'data.lengths = "its file"': "another table has the lengths of all the fish"},
                table.matches("length"),
            )
        return False

    def raised(self, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
        """`rows` have age, plus and catch, and may have year and effort. Each year has a key of its own."""
        check_one_thing(
            table, "site", "survey", within=rows[rows.columns.intersection(["year"])].groupby(level=0).first()
        )
        rows = rows.assign(length=_lengths(table)).dropna(subset=["length", "catch"])
        aged = rows[rows["age"].notna() & (rows["catch"] > 0)]
        table.check(
            aged["catch"] % 1 > 0, "an age-length key needs the numbers of fish aged, and not shares. Give those."
        )
        sample = self._sample(table, rows, aged)
        by = ["year"] * ("year" in sample and "year" in aged)
        keys = dict(list(aged.groupby(by[0] if by else np.zeros(len(aged)))))
        samples = dict(list(sample.groupby(by[0] if by else np.zeros(len(sample)))))
        if not (years := sorted(keys.keys() & samples.keys())):
            table.refuse(None, "no year has both measured and aged fish. Give the lengths of the years that were aged.")
        if others := sorted(samples.keys() - keys.keys()):
            table.note(f"No fish was aged in {spans(others)}, so those lengths were left out.")
        width = self.width or _usual_width([(samples[year], keys[year]) for year in years])
        parts = [self._by_age(table, samples[year], keys[year], width) for year in years]
        table.note(
            f"An age-length key of {aged['catch'].sum():,.0f} fish, in classes {width:g} wide (options.class_width), "
            f"gave the ages of all {sum(part['catch'].sum() for part in parts):,.0f} that were measured."
        )
        frame = pd.concat(parts)
        if "effort" not in frame:  # one curve is fitted to the years' sum
            frame = frame.groupby("age", as_index=False).agg({"plus": "any", "catch": "sum", "variance": "sum"})
        return _with_count_units(frame).set_axis(table.cells.index[:1].repeat(len(frame)))

    def _sample(self, table: Table, rows: pd.DataFrame, aged: pd.DataFrame) -> pd.DataFrame:
        """The lengths of the catch."""
        if (source := self.measured) is None:
            return rows
        lacks_the_aged = bool(source.matches("age")) and not source.levels(source.require("age"), len(source.cells))
        header = to_a_list(source)[0]
        lengths = _lengths(source) * units.factor(
            source, header, units.length_unit(source, header), units.length_unit(table, table.require("length"))
        )
        count = count_column(source, lengths.to_frame(), is_tally=False)
        check_one_thing(source, "site", "survey")
        sample = pd.DataFrame({"length": lengths, "catch": source.catches(count) if count else 1.0}).dropna()
        sample = sample.assign(year=source.years(year)) if (year := source.find("year")) else sample
        if self.add_aged or (self.add_aged is None and lacks_the_aged):
            return pd.concat([sample, aged[sample.columns.intersection(aged.columns)]])
        width = self.width or _usual_width([(sample, aged)])
        measured, some = (part["catch"].groupby(_classes(part["length"], width)).sum() for part in (sample, aged))
        if self.add_aged is None and measured.sub(some, fill_value=0).lt(0).any() and not (measured % 1).any():
            source.ask(
                "some length classes have fewer fish here than were aged.",
                {
                    "options.add_aged_fish = true": "these are only the fish that were not aged",
                    "options.add_aged_fish = false": "these are a whole sample of the catch",
                },
            )
        return sample

    def _by_age(self, table: Table, sample: pd.DataFrame, aged: pd.DataFrame, width: float) -> pd.DataFrame:
        """A class with no aged fish joins the nearest one that has some."""
        key = aged.groupby([_classes(aged["length"], width).to_numpy(), "age"])["catch"].sum().unstack(fill_value=0)
        key = key.reindex(columns=np.arange(key.columns.min(), key.columns.max() + 1), fill_value=0)
        classes = _classes(sample["length"], width)
        beyond = sample["catch"][~classes.between(key.index[0] - 1, key.index[-1] + 1)].sum() / sample["catch"].sum()
        if beyond > _MOST_BORROWED and not self.span:
            table.ask(
                f"{beyond:.0%} of the measured fish are shorter or longer than any that was aged "
                f"({number(aged['length'].min())} to {number(aged['length'].max())}), so they would swell the first or "
                "last ages. Check the lengths' units.",
                {f"options.ages = [{key.columns[0] + 2:g}, {key.columns[-1] - 1:g}]": "those ages are clear of them"},
            )
        n = np.bincount(key.index.get_indexer(classes, "nearest"), sample["catch"], len(key))[:, None]
        count = key.to_numpy().sum(axis=1, keepdims=True)
        p = key.to_numpy() / count
        catch = (n * p).sum(axis=0)
        of_ages = (
            n * (n - 1).clip(0) * np.where(count > 1, p * (1 - p) / np.maximum(count - 1, 1), p) * (n > count)
        ).sum(axis=0)
        frame = pd.DataFrame({"age": key.columns, "catch": catch, "plus": key.columns.isin(aged["age"][aged["plus"]])})
        frame["variance"] = of_ages + (n * p * np.where(n > count, p, 1)).sum(axis=0)
        return frame.assign(**{name: aged[name].iloc[0] for name in ("year", "effort") if name in aged})


def _usual_width(pairs: list[tuple[pd.DataFrame, pd.DataFrame]]) -> float:
    """The finest round width that leaves few fish without a key. Classes wider than the sampler's would bias it."""
    lengths = np.unique(np.concatenate([sample["length"] for sample, _ in pairs]))
    least = max(np.diff(lengths).min(initial=np.inf) if len(lengths) > 1 else 0, np.ptp(lengths) / _MOST_CLASSES)
    fish = sum(sample["catch"].sum() for sample, _ in pairs)
    widths = _WIDTHS[least * (1 - 1e-6) <= _WIDTHS][:4]
    for width in widths:
        lacking = (
            catch["catch"][~_classes(catch["length"], width).isin(_classes(aged["length"], width))]
            for catch, aged in pairs
        )
        if sum(part.sum() for part in lacking) <= _MOST_BORROWED * fish:
            return float(width)
    return float(widths[0]) if len(widths) else least


def _with_count_units(frame: pd.DataFrame) -> pd.DataFrame:
    """A count's variance is its mean. An age with no fish is as well known as those beside it."""
    unit = (frame["variance"] / frame["catch"]).where(frame["catch"] > 0).interpolate(limit_direction="both")
    return frame.assign(count_unit=unit).drop(columns="variance")


def quota(lengths: pd.Series, fish: pd.Series) -> tuple[float, float] | None:
    """The classes' width and their count, if many have the same number of fish, as when they were aged by class."""
    for width in _WIDTHS[(np.ptp(lengths.dropna()) / _MOST_CLASSES < _WIDTHS)] if lengths.notna().any() else ():
        counts = fish.groupby(_classes(lengths, width)).sum()
        if counts.max() >= 5 and (counts == counts.max()).sum() >= max(_QUOTAS, len(counts) / 4):
            return float(width), float(counts.max())
    return None


def composition(table: pd.DataFrame) -> pd.DataFrame:
    """Each age's share of its year's catch, with the standard error."""
    total = (
        table["catch"].groupby(table["year"].to_numpy() if "year" in table else np.zeros(len(table))).transform("sum")
    )
    share = table["catch"] / total
    se = np.sqrt((table["catch"] * table["count_unit"] - total * share**2).clip(lower=0)) / total
    return table[table.columns.intersection(["year", "age", "catch"])].assign(share=share, se=se)
