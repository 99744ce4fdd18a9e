"""What a column of numbers measures, from the words of its header."""

from typing import Literal

from bayesfish.tables import headers
from bayesfish.tables.kinds import vocabulary, words

Role = Literal["error", "lower", "upper", "log", "time", "size", "covariate", "catch", "effort", "index"]

ROLE_WORDS: dict[Role, frozenset[str]] = {
    "error": vocabulary(
        "se sd cv cvs stderr stdev stdevi stddev error err sem sigma var variance rse pse logse selog logsd sdlog lse"
    ),
    "lower": vocabulary("lower lwr low lo lcl lci lcb lb min inf lowerci cilow"),
    "upper": vocabulary("upper upr upp up high hi ucl uci ucb ub max sup upperci cihigh"),
    "log": vocabulary("log ln logest logindex logcpue"),
    "time": vocabulary("year yr years time timei timec timee timing month quarter date doy day season seas annee ano"),
    "size": vocabulary("n nobs ntows nhauls nsets num no nb tows hauls stations sets samples trips vessels records"),
    "covariate": vocabulary(
        "depth temp temperature sst sbt sal salinity lat latitude lon longitude oxygen chl chla chlorophyll nao amo "
        "pdo enso soi wind rain rainfall flow discharge price prop proportion positive positives zeros coverage "
        "length anomaly moon profondeur profundidad temperatura"
    ),
    "catch": vocabulary("catch catches landings landed discards yield tac quota captures captura capturas obsc"),
    "effort": vocabulary("effort hooks esfuerzo anzuelos hours days obse"),
    "index": vocabulary(
        "index indices indice idx cpue lpue npue wpue pue abundance biomass density est estimate estimated obsi "
        "survey acoustic standardized standardised std"
    ),
}


def role_of(header: str) -> Role | None:
    """By the header alone. Units in brackets say nothing of the role."""
    terms = set(words(headers.without_brackets(header))) or set(words(header))
    if {"catch", "rate"} <= terms or {"catch", "per"} <= terms or "per" in terms:
        terms = terms - ROLE_WORDS["catch"] - ROLE_WORDS["effort"] - ROLE_WORDS["size"] - ROLE_WORDS["time"] | {"index"}
    if terms & ROLE_WORDS["index"]:  # as in cpue_n, or landings_cpue
        terms -= ROLE_WORDS["catch"] | ROLE_WORDS["effort"] | {"depth", "length", "season", "quarter", "day"}
        terms -= set() if words(header)[0] in ROLE_WORDS["size"] else {"n", "no", "num"}
    if {"std", "dev"} <= terms or (terms == {"std"}):
        return "error"
    return next((role for role, known in ROLE_WORDS.items() if terms & known), None)
