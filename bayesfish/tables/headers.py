"""The headers that people give each kind of column, in English, French and Spanish."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

_SPELLINGS = {
    "year": "year, years, time c, yr, yy, year c, fishing year, annee, annees, an, ano, anos, anio, "
    "recapture year, recovery year, annee de recapture, ano de recaptura",
    "time_period": "time period id",
    "quarter": "quarter, qtr, qq, trimestre",
    "month": "month, mm, mon, mois, mes",
    "date": "date, dates, fecha, datetime, set date, sampling date",
    "period": "period, pass, day, days, week, time, sample, occasion, removal, periode, passage, jour, semaine, "
    "periodo, pasada, pase, dia, semana",
    "age": "age, ages, age class, age group, edad, edades",
    "catch": "catch, catches, obs c, ct, caught, landings, total catch, yield, removals, harvest, capture, "
    "captures, prise, "
    "prises, debarquements, captura, capturas, captura total, desembarques, capturados",
    "count": "n, number, numbers, count, counts, frequency, freq, nombre, effectif, numero, frecuencia",
    "effort": "effort, efforts, eff 1, fishing effort, hooks, effort de peche, hamecons, esfuerzo, "
    "esfuerzo de pesca, esfuerzo pesquero, anzuelos",
    "index": "index, cpue, obs i, bt, abundance index, biomass index, abundance, catch rate, catch per unit effort, "
    "lpue, indice, pue, indice d abondance, indice de abundancia",
    "raising": "raising, raising factor, sub factor, expansion factor, sampling fraction, factor de ponderacion",
    "series": "series, index name, survey, serie",
    "fleet": "fleet, flottille, flotte, flota",
    "se": "se, log se, standard error, std error, stderr, erreur type, error estandar",
    "variance": "var, variance, varianza, biomass var",
    "cv": "cv, coefficient of variation",
    "lat": "lat, lat 5, lat c 5, latitude, latitud",
    "lon": "lon, lon 5, lon c 5, long, longitude, longitud",
    "area": "area, square, zone, region, carre, zona, cuadricula, superficie, surface, stratum area",
    "size": "size, area size, taille, tamano",
    "released": "released, releases, release, returned, ret marks, ret mark, mark, "
    "tagged, marked, marques, relaches, liberados, marcados",
    "recaptured": "recaptured, recaptures, recapture, returns, recoveries, recovered, recaps, recap, "
    "recapturas, recapturados",
    "unmarked": "unmarked, untagged, unmarked caught, no marcados, non marques",
    "newly_marked": "newly marked, new marks, newly tagged, new tags, new marked, clipped",
    "at_large": "at large, marked at large, marks at large, tags at large, previously marked, cumulative marked",
    "history": "ch, history, capture history, encounter history, historial",
    "release_year": "release year, year of release, year released, tag year, annee de marquage, ano de marcado, "
    "ano de liberacion",
    "biomass": "biomass, biomasse, biomasa",
    "stratum": "stratum, strata, strate, estrato",
    "haul": "haul, haul no, haul id, haul number, tow, tow no, tow id, tow number, set, set no, set id, trait, lance",
    "density": "density, densite, densidad",
    "swept_area": "swept area, area swept, surface balayee, area barrida",
    "length": "length, lengths, len, length class, mid length, total length, fork length, tl, fl, longueur, "
    "talla, longitud total, mid lengths, midpoint, length mid, length midpoint, length bin, length group, "
    "length interval, size class, standard length, lngt class, classe de taille, tallas, lt, longueur totale",
    "max_age": "max age, maximum age, tmax, t max, amax, a max, age max, longevity, lifespan, edad maxima, "
    "age maximal, longevidad",
    "Linf": "linf, l inf, loo, l infinity, asymptotic length",
    "k": "k",
    "M": "m, natural mortality, nm, natmor, mortalite naturelle, mortalidad natural",
    "maturity": "maturity, mature, maturity stage, mat stage, gonad stage, mat, mo, matprop, "
    "proportion mature, prop mature, maturite, madurez",
    "weight": "weight, mean weight, total weight, body weight, mass, wt, wgt, wght, poids, peso",
    "catch_weight": "catch weight, catch wt, cw, weca",
    "stock_weight": "stock weight, stock wt, sw",
    "landed_share": "landed share, landing fraction, landings fraction, land frac, lf",
    "landed_weight": "landed weight, landing weight, landings weight, landings wt, lw",
    "F_before": "f before, f before spawning, pf, fprop, prop f, harvest spwn",
    "M_before": "m before, m before spawning, pm, mprop, prop m, m spwn",
    "temperature": "temperature, temp, sst, temperatura, water temp, water temperature, mean temp, mean temperature",
    "total": "total, totals, totaux, totales, sum, somme, suma, all fleets, grand total",
    "variable": "variable, name, measure",
    "value": "value, valeur, valor",
}
ALIASES = {field: {word.replace(" ", "") for word in words.split(", ")} for field, words in _SPELLINGS.items()}
KNOWN = set().union(*ALIASES.values()) - {"k", "m"}  # which alone do not show a row to be the header

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_UNITS = re.compile(
    r"\d+|x\d+|in|en|of|de|per|t|mt|kt|kg|g|lbs?|tons?|tonnes?|toneladas?|n|no|numbers?|fish|thousands?|"
    r"millions?|hooks|h|hours?|days?|years?|yr|km2?|nmi?2?|m2|ha|sq|sqkm|pct|percent|deg|degrees?|obs|"
    r"cm|mm|inch(?:es)?|months?|mos?|meses|mois|weeks?|yrs|deg[cf]|celsius|fahrenheit|kelvin"
)


@lru_cache(maxsize=4096)
def _words(header: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKD", _BRACKETS.sub(" ", header).replace("∞", "inf")).casefold()
    return tuple(re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c))))


def key(header: Any) -> str:
    """A header without its case, accents, spacing, punctuation and bracketed units."""
    return "".join(_words(str(header)))


def key_without_units(header: Any) -> str:
    """Also without units that follow unbracketed, as in catch_t."""
    words = list(_words(str(header)))
    scales: tuple[str, ...] = ("c", "f", "k") if words[:1] and words[0] in ALIASES["temperature"] else ()
    scales += ("m", "ft", "tl", "fl") if words[:1] and words[0] in ALIASES["Linf"] | ALIASES["length"] else ()
    while len(words) > 1 and (_UNITS.fullmatch(words[-1]) or words[-1] in scales):
        words.pop()
    plain = "".join(words)
    stem = re.sub(r"(cm|mm|km2|months|days|deg[cf])$", "", plain)  # as in LengthMM
    stem = plain[:-1] if plain[:-1] in ALIASES["temperature"] and plain[-1] in "cfk" else stem
    return stem if stem in KNOWN and plain not in KNOWN else plain


def without_brackets(header: str) -> str:
    return _BRACKETS.sub(" ", header)


def unit(header: str) -> str:
    found = _BRACKETS.search(header)
    return found[1].strip() if found else ""


def count_known(row: Iterable[Any], more: Iterable[str] = ()) -> int:
    known = KNOWN | {key(name) for name in more}
    return sum(isinstance(cell, str) and bool({key(cell), key_without_units(cell)} & known) for cell in row)
