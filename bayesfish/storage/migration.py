"""A result of format 1, as format 2 holds it.

Format 1 wrote what the user gave and what was resolved in the same sections, so all of it counts as given. An option
that it lacks did not exist yet, and gets the value that was then the only one.
"""

from typing import Any

Content = dict[str, Any]

# Production's learned priors, by their scales. They give way to a prior that is added later, or to other defaults.
_LEARNED = {"Fmsy": (0.77,), "MSY": (1.46, 1.5), "fishing": (0.69, 0.97, 0.8, 0.84)}


def is_format_1(content: Content) -> bool:
    """Of a study file. Only a stored one spells out all of these."""
    data, options = (section if isinstance(section := content.get(key), dict) else {} for key in ("data", "options"))
    is_stored = data.keys() >= {"totals_row", "empty_catch", "scale_catch"} and "check_priors" in options
    return is_stored and "resolved" not in content


def from_format_1(content: Content) -> Content:
    method, options, priors = content.get("method"), dict(content["options"]), dict(content.get("priors", {}))
    resolved = {}
    if method == "production":
        options = {"defaults": "weak", "autocorrelated": False, "q_drift": False} | options
        # The prior on past fishing was then left out beside a status, and did not give way to a K or a q.
        if {name.partition("[")[0] for name in priors} & {"status", "K", "q"}:
            options["defaults"] = "weak"
        for name, scales in _LEARNED.items() if options["defaults"] != "weak" else ():
            if isinstance(priors.get(name), dict) and priors[name].get("sigma") in scales:
                resolved[name] = priors.pop(name)
        if options["defaults"] == "assessed":  # the catch's fall said nothing of the status
            resolved["recent_B_Bmsy"] = {"median": 1.0, "sigma": 20.0, "nu": 8.0}
    elif method == "catch-curve" and options.get("form") == "cohorts":
        options = {"year_effects": False} | options
    elif method == "suda":
        options = {"autocorrelated": False} | ({} if "earlier_effort" in priors else {"earlier_effort": 0.0}) | options
    elif method == "survey-yield":
        options = {"likelihood": "tweedie" if "sigma" in priors else "lognormal"} | options
    elif method == "density" and "sigma_drift" not in priors:
        resolved = dict.fromkeys(("sigma_drift", "sigma_year_square", "sigma_year_quarter"), 0.0)
    data = content["data"] | {"as_is": True}
    return content | {"data": data, "options": options, "priors": priors, "resolved": {"priors": resolved}}


def record_from_format_1(record: Content) -> Content:
    """Of posterior.nc. Early results had one limit for a censored likelihood's zeros, which was an option."""
    limit, diagnostics = record["study"]["options"].get("zero_below", 0), record["diagnostics"]
    censored = [name for name, family in diagnostics["likelihoods"].items() if family == "censored"]
    diagnostics = ({"censored_below": dict.fromkeys(censored, limit)} if censored else {}) | diagnostics
    classical = record["classical"] | {"remarks": []}
    return record | {"study": from_format_1(record["study"]), "classical": classical, "diagnostics": diagnostics}
