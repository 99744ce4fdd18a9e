"""What a column that no method asks for says of its rows, from the words of its header."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from bayesfish.tables.headers import without_brackets

Kind = Literal["stock", "site", "survey", "share", "fleet", "time", "haul"]


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of precedence: a "vessel size class" is a fleet.
_KINDS: dict[Kind, frozenset[str]] = {
    # Different things, wherever they are found.
    "stock": vocabulary(
        "species specie spp sp spec spcode speccode taxon taxa espece especes especie especies stock stocks fishstock "
        "stockkeylabel population poblacion scientific sciname scientificname commonname common latin aphia aphiaid"
    ),
    # Different populations, unless the method maps places.
    "site": vocabulary(
        "site sites lake lakes river rivers stream creek brook reach reservoir pond waterbody location loc locality "
        "section experiment trial lac riviere etang lieu rio lago sitio localidad tramo"
    ),
    "survey": vocabulary("survey surveys cruise campagne campana crucero"),
    # Parts of a whole, each with an effort of its own.
    "fleet": vocabulary(
        "fleet fleets flottille flotte flota gear engin arte vessel boat ship navire barco buque country nation pays "
        "pais flag pavillon bandera metier port puerto sector fisher crew"
    ),
    "haul": vocabulary(
        "haul hauls tow tows set station stn net trap trip sample replicate rep event trait lance estacion maree"
    ),
    "time": vocabulary(
        "quarter qtr trimestre month mois mes season saison temporada semester week semaine semana day jour dia "
        "date fecha"
    ),
    # Parts of one catch, which share its effort.
    "share": vocabulary(
        "sex sexe sexo gender length len lngt lngtclass tl fl longueur talla size taille maturity stage lifestage age "
        "edad category categorie categoria grade fate disposition"
    ),
}
_SPECIES = vocabulary("species spp taxon espece especie")
_FILLER = vocabulary(
    "id code cd name names no nr num number type class classe clase group grp bin label key unit fao valid fish "
    "fishing catch life study sampling de du d nom nombre cm mm total fork"
)

# What is measured or recorded of a fish or a place, and so is no amount of fish or of fishing.
MEASURES = vocabulary(
    "length len tl fl sl lngt size weight wt wgt mass w l mm cm g width depth temp id tag otolith scale radius reader "
    "maturity mat cohort code mesh rings annuli girth cum cumulative cumul percent pct % year month date"
)
_COUNTS = vocabulary("n no nr num number numbers count counts freq frequency cano canum caa nb nombre catch caught")
_OF_FISH = vocabulary("at age ages length lngt of fish total tot aged per by in sample sampled raised hl ca ind")
_IN_TURN = "first second third fourth fifth sixth seventh eighth ninth tenth"
ORDINALS = {word: str(place) for place, word in enumerate(_IN_TURN.split(), 1)}

TOTAL = vocabulary(
    "total totals tot totaux totales subtotal sum somme suma all tous toutes todos todas ensemble combined overall "
    "pooled both whole"
)


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """In lower case and without accents: NoAtAge2 gives no, at, age and 2."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return tuple(re.findall(r"[^\W\d_]+|\d+|%", parted.casefold()))


def kind_of(header: str) -> Kind | None:
    """None if the header has any other word: a target species or a mean length does not say what a row is."""
    terms = {word for word in words(without_brackets(header)) if not word.isdecimal()} - _FILLER
    if len(terms) > 1 and terms & {"size", "length"} and not terms <= _KINDS["share"] | _KINDS["fleet"]:
        return None  # a stock size, or a tow's length
    if terms <= frozenset().union(*_KINDS.values()):
        return next((kind for kind, known in _KINDS.items() if terms & known), None)
    return None


def names_species(header: str, names: list[str]) -> bool:
    """Whether the names in a column are those of species: by a word of its header, or by being Latin."""
    terms = set(words(header))
    is_latin = (re.fullmatch(r"[A-Z][a-z]+[ _][a-z]+(us|is|a|um|ae|i|es|ens|x|o|ar)", name) for name in names)
    return len(names) > 1 and not terms & {"target", "bait", "prey"} and bool(terms & _SPECIES or all(is_latin))


def numbered_family(headers: Iterable[str]) -> list[str]:
    """The most headers that differ only in a number, such as set1 and set2, or first and second, in its order."""
    families: dict[tuple[str, ...], dict[str, list[int]]] = {}
    for header in headers:
        terms = [ORDINALS.get(word, word) for word in words(header)]
        if numbers := [int(word) for word in terms if word.isdecimal()]:
            stem = tuple(word for word in terms if not word.isdecimal() and word not in ("st", "nd", "rd", "th"))
            families.setdefault(stem, {})[header] = numbers
    family = max(families.values(), key=len, default={})
    is_counted = all(len(numbers) == 1 for numbers in family.values())  # dates keep their places
    return [] if len(family) < 2 else sorted(family, key=family.__getitem__) if is_counted else list(family)


def names_a_count(header: str) -> bool:
    terms = set(words(header))
    is_run_together = re.fullmatch(f"({'|'.join(_COUNTS)})(at|of|per|by)?(age|fish|length)", "".join(words(header)))
    return bool(is_run_together or (terms & _COUNTS and terms <= _COUNTS | _OF_FISH and kind_of(header) != "haul"))


def names_a_total(name: str) -> bool:
    return bool(TOTAL & set(words(name)))
