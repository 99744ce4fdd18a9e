"""Rewriting a table without changing what it says leaves the result the same, or draws a refusal that says why."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesfish as bf
from tests.tables import AGES, ESTIMATES, FISHERY, LOGBOOK, PASSES, STOCK, TAGS, TOWS, assert_same, parts


@dataclass
class Case:
    method: Any
    table: pd.DataFrame
    amount: str
    summed_over: tuple[str, ...]  # columns that must be read as parts, and not refused

    @cached_property
    def clean(self):
        return self.method(self.table)


CASES = {
    "production": Case(bf.Production, STOCK, "catch", ("fleet", "sex", "quarter")),
    "production by effort": Case(bf.Production, FISHERY, "catch", ("fleet", "sex", "quarter")),
    "equilibrium": Case(bf.Equilibrium, FISHERY, "catch", ("fleet", "sex", "quarter")),
    "suda": Case(partial(bf.Suda, Z=0.5, Z_se=0.1, Z_effort=30), FISHERY, "catch", ("fleet", "sex")),
    "depletion": Case(bf.Depletion, PASSES, "catch", ("fleet", "sex", "length_class")),
    "catch-curve": Case(bf.CatchCurve, AGES, "catch", ("fleet", "sex", "length_class", "quarter")),
    "density": Case(bf.Density, LOGBOOK, "catch", ("fleet", "sex", "length_class")),
    "tagging": Case(bf.Tagging, TAGS, "recaptured", ("fleet",)),
    "tows": Case(partial(bf.SurveyYield, M=0.3), TOWS, "density", ("sex", "length_class")),
    "estimates": Case(partial(bf.SurveyYield, M=0.3), ESTIMATES, "biomass", ()),
}
NAMES = {
    "fleet": ["trawl", "line", "pot"],
    "quarter": [1, 2, 3],
    "sex": ["F", "M", "U"],
    "length_class": [10, 20, 30],
    "xq": ["p", "q", "r"],
}
every_method = pytest.mark.parametrize("name", CASES)
seeds = st.integers(0, 10**6)
few = settings(max_examples=10)


def split(name, header, count, seed):
    """A fleet or a quarter has an effort of its own. Sexes and sizes share one."""
    case = CASES[name]
    own_effort = ["effort"] * (header in ("fleet", "quarter") and "effort" in case.table)
    return parts(case.table, case.amount, *own_effort, seed=seed, **{header: NAMES[header][:count]})


def headers_for(name):
    # To a tow, another vessel or quarter makes another tow.
    unlike = {"tows": {"fleet", "quarter"}}.get(name, set())
    return [header for header in NAMES if header not in {*CASES[name].table, *unlike}]


def assert_same_or_refused(name, table, header):
    case = CASES[name]
    try:
        method = case.method(table)
    except bf.InputError as refusal:
        assert header not in case.summed_over and header in str(refusal)
        return None
    assert_same(method, case.clean)
    return method


@every_method
@few
@given(data=st.data(), count=st.integers(2, 3), seed=seeds)
def test_splitting_rows_into_parts(name, data, count, seed):
    header = data.draw(st.sampled_from(headers_for(name)))
    table = split(name, header, count, seed).sample(frac=1, random_state=seed)
    if (method := assert_same_or_refused(name, table, header)) and (name, header) != ("density", "fleet"):
        assert any("summed over" in text and header in text for text in method.remarks)


@every_method
@few
@given(data=st.data(), label=st.sampled_from(["Total", "ALL", "zz"]), seed=seeds)
def test_adding_a_total(name, data, label, seed):
    case, header = CASES[name], data.draw(st.sampled_from(headers_for(name)))
    table = pd.concat([split(name, header, 3, seed), case.table.assign(**{header: label})])
    assert_same_or_refused(name, table.sample(frac=1, random_state=seed), header)


UNRELATED = {
    "comment": lambda rng, n: rng.choice(["", "rough sea", "checked", "net torn"], n),
    "observer": lambda rng, n: rng.choice(["AB", "CD", "EF"], n),
    "record_id": lambda rng, n: rng.permutation(n) + 1000,
    "temperature": lambda rng, n: rng.normal(12, 2, n).round(1),
    "mean_length": lambda rng, n: rng.integers(30, 40, n),
    "price": lambda rng, n: rng.lognormal(1, 0.3, n),
    "species": lambda rng, n: ["cod"] * n,
    "target_species": lambda rng, n: rng.choice(["cod", "ling"], n),
    "verified": lambda rng, n: rng.random(n) < 0.5,
}


@every_method
@few
@given(headers=st.lists(st.sampled_from(list(UNRELATED)), min_size=1, max_size=4, unique=True), seed=seeds)
def test_adding_unrelated_columns(name, headers, seed):
    case, rng = CASES[name], np.random.default_rng(seed)
    table = case.table.assign(**{header: UNRELATED[header](rng, len(case.table)) for header in headers})
    try:
        method = case.method(table[rng.permutation(list(table))])
    except bf.InputError as question:  # chance may put a few names in runs
        assert "splits the rows into runs" in str(question)
        return
    assert_same(method, case.clean)
    read = table[-3:] if name == "estimates" else table  # only the latest survey is
    assert all(header in " ".join(method.remarks) for header in headers if read[header].nunique() > 1)
    assert "'species'" not in " ".join(method.remarks)


@every_method
@few
@given(seed=seeds)
def test_shuffling_rows_under_a_complete_key(name, seed):
    case = CASES[name]
    assert_same(case.method(case.table.sample(frac=1, random_state=seed)), case.clean)


@every_method
def test_two_species_are_never_merged(name):
    case = CASES[name]
    table = pd.concat([case.table.assign(Species=species) for species in ("cod", "ling")])
    with pytest.raises(bf.InputError, match=r"Species.*data\.where.*batch"):
        case.method(table)
    assert_same(case.method(table, where={"species": "ling"}), case.clean)


@every_method
def test_the_stored_tables_read_back_the_same(name):
    method = CASES[name].method(CASES[name].table)
    again = method.with_tables(method.tables)
    assert_same(again, method)
    assert not again.remarks
