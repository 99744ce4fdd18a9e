"""A stock's summary by year: as a table, and as the XML that ICES's Standard Graphs take.

The names and their order are those of ICES's R package icesSAG. The stock's code, category and contact are the
working group's to add.
"""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd

from bayesfish import __version__
from bayesfish.fit import Fit


def by_year(fit: Fit) -> pd.DataFrame:
    """The catch, and each measure of the stock with its interval. Ratios to Bmsy and Fmsy follow the absolute ones."""
    stock, summary = fit.method, fit.summary()
    table = pd.DataFrame({"year": stock.years, "catch": stock.catch})
    for name in ("recruits", *stock.absolute, "B_Bmsy", "F_Fmsy"):
        rows = summary.reindex([f"{name}[{year}]" for year in stock.years])[["median", "lower", "upper"]]
        if rows.notna().any(axis=None):
            table[[name, f"{name}_lower", f"{name}_upper"]] = rows.to_numpy()
    return table


def standard_graphs(fit: Fit, year: int, trigger: float, limit: float) -> bytes:
    """`year` is the assessment's. For surplus production the series, trigger and limit are relative to MSY's."""
    stock = fit.method
    size, pressure = stock.status
    facts = {
        "AssessmentYear": year,
        "MSYBtrigger": trigger,
        "FMSY": 1,
        "Blim": limit,
        "Fage": None,
        "CatchesLandingsUnits": stock.units.get("catch"),
        "ConfidenceIntervalDefinition": f"{100 * fit.study.report.interval:g}%",
        "RecruitmentAge": None,
        "FishingPressureDescription": "F/Fmsy",
        "StockSizeDescription": "B/Bmsy",
        "StockSizeUnits": None,
        "NameSystemProducedFile": f"bayesfish {__version__}",
        "Purpose": "Advice",
    } | stock.standard_graph_facts(fit)
    columns = {"Year": "year"}
    for theirs, ours in {
        "Recruitment": "recruits",
        "StockSize": size,
        "Catches": "",
        "FishingPressure": pressure,
    }.items():
        ends = {f"Low_{theirs}": f"{ours}_lower", theirs: ours, f"High_{theirs}": f"{ours}_upper"}
        columns |= ends if ours else {theirs: "catch"}
    root = Element(
        "Assessment",
        {"{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": "ICES_Standard_Graphs.xsd"},
    )
    _fill(root, facts)
    for row in by_year(fit).to_dict("records"):
        _fill(SubElement(root, "Fish_Data"), {theirs: row.get(ours) for theirs, ours in columns.items()})
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _fill(parent: Element, values: dict) -> None:
    for name, value in values.items():
        if pd.notna(value):
            SubElement(parent, name).text = (
                np.format_float_positional(value, 6, fractional=False, trim="-")
                if isinstance(value, float)
                else str(value)
            )
