"""A frequency or a severity from a table of parameters, under our names or those of R and SciPy."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from oprisk.core.errors import InputError
from oprisk.distributions import discrete, frequency
from oprisk.distributions.continuous import GEV
from oprisk.distributions.spliced import Spliced
from oprisk.inference.severity.families.registry import severity_families
from oprisk.records.words import words
from oprisk.study.settings.table import did_you_mean

Law = dict[str, Any]

FREQUENCIES: dict[str, Any] = {
    "poisson": frequency.Poisson,
    "negative-binomial": frequency.NegativeBinomial,
    "binomial": frequency.Binomial,
    "geometric": frequency.Geometric,
}
_NEVER_FITTED: dict[str, Any] = {
    "gev": GEV,
    "discrete": discrete.Discrete,
    "logarithmic": discrete.Logarithmic,
    "spliced": Spliced,
}
PARTS = ("frequency", "severity", "annual_loss")
_OTHER_FAMILY_NAMES = {
    "poisson": "pois",
    "negative-binomial": "nbinom negbin nb",
    "binomial": "binom",
    "lognormal": "lnorm lognorm shiftedlognormal",
    "gpd": "genpareto generalisedpareto generalizedpareto",
    "weibull": "weibullmin",
    "loglogistic": "llogis fisk",
    "exponential": "exp expon",
    "gev": "genextreme",
}

# What may be done to any severity, in this order, and the method that does it.
CHANGES = {"shift": "shifted", "truncated": "truncated", "cap": "capped"}
_OTHER_CHANGE_NAMES = {
    "shift": "shifted",
    "truncated": "threshold truncated_at truncation",
    "cap": "capped capped_at limit",
}

_OTHER_NAMES = {
    "poisson": {"rate": "lambda lam mu mean"},
    "negative-binomial": {"r": "size n", "p": "prob", "mean": "mu", "variance": "var"},
    "binomial": {"n": "size", "p": "prob"},
    "geometric": {"p": "prob"},
    "lognormal": {"mu": "meanlog", "sigma": "sdlog s", "shift": "loc"},
    "gpd": {"xi": "shape c", "beta": "scale sigma", "loc": "location mu"},
    "weibull": {"shape": "c k", "shift": "loc"},
    "loglogistic": {"shape": "c", "shift": "loc"},
    "pareto": {"alpha": "shape b", "minimum": "min xm"},
    "gamma": {"shape": "a alpha k", "scale": "theta", "shift": "loc"},
    "exponential": {"rate": "lambda lam", "shift": "loc"},
    "scaled-beta": {"a": "shape1", "b": "shape2"},
    "gev": {"xi": "shape", "mu": "loc location", "sigma": "scale"},
    "spliced": {"tail_threshold": "threshold"},
}
_GREEK = {"μ": "mu", "σ": "sigma", "ξ": "xi", "λ": "lambda", "α": "alpha", "β": "beta"}


def _inverse(value: float) -> float:
    return 1 / value


# A name whose value is a function of one of ours.
_CONVERTED: dict[str, dict[str, tuple[str, Callable[[float], float]]]] = {
    "lognormal": {"scale": ("mu", math.log), "sigma2": ("sigma", math.sqrt)},
    "loglogistic": {"rate": ("scale", _inverse)},
    "pareto": {"scale": ("minimum", float)},
    "gamma": {"rate": ("scale", _inverse)},
    "exponential": {"scale": ("rate", _inverse), "mean": ("rate", _inverse)},
    "gev": {"c": ("xi", lambda c: -c)},
}

_RATE_OR_SCALE = "a rate, or the scale that is one over it. Write rate or scale"
_EITHER_SIGN = "ξ, or Hosking's -ξ. Write xi, which is positive for a heavy tail"
_OF_THE_LOG = "that of the loss, or that of its logarithm. Write mu and sigma, of the logarithm"

# By family and name: the two readings, and any name whose presence settles it.
_AMBIGUOUS = {
    **{("lognormal", name): (_OF_THE_LOG, "") for name in ("mean", "sd", "std", "variance")},
    ("lognormal", "scale"): ("σ, or SciPy's exp(μ). Write mu and sigma, or s with scale", "s"),
    ("lognormal", "loc"): ("μ, or SciPy's shift. Write mu or shift", "s"),
    **{(family, "beta"): (_RATE_OR_SCALE, "") for family in ("gamma", "exponential")},
    ("gamma", "lambda"): (_RATE_OR_SCALE, ""),
    ("weibull", "lambda"): ("the scale, or a rate that falls as it rises. Write scale", ""),
    **{(family, k): (_EITHER_SIGN, "") for family in ("gpd", "gev") for k in ("k", "kappa")},
    ("gpd", "threshold"): (
        "the amount from which excesses are measured, or one below which a law that starts at "
        "zero is cut off. Write loc or truncated",
        "loc",
    ),
    ("pareto", "scale"): (
        "the smallest loss, or the scale of a Pareto law that starts at zero, as in R's actuar. "
        "Write minimum, or give a gpd with xi = 1 / shape and beta = scale / shape",
        "b",
    ),
}


def families_of(part: str) -> dict[str, Any]:
    """The classes by name that one of the `PARTS` may have. Registered severities count too."""
    return FREQUENCIES if part == "frequency" else severity_families() | _NEVER_FITTED


def _class_of(family: str) -> Any:
    return (FREQUENCIES | families_of("severity"))[family]


def key_for(name: str) -> str:
    """A name as a key: "Tail probability" as tail_probability, and σ as sigma."""
    return "_".join(_GREEK.get(word, word) for word in words(name).split())


def family_of(name: Any, families: Mapping[str, Any]) -> str:
    """Our name for the family that `name` means."""
    typed = words(str(name)).replace(" ", "")
    for family in families:
        if typed in (family.replace("-", ""), *_OTHER_FAMILY_NAMES.get(family, "").split()):
            return family
    if name is None:
        raise InputError(f"This key is missing. Give one of {', '.join(families)}.", key="family")
    hint = did_you_mean(typed, families)
    raise InputError(f"family {name!r:.60} is not one of {', '.join(families)}.{hint}")


def _required(maker: Any) -> dict[str, bool]:
    """The parameters of a class, and whether each is required."""
    if maker is Spliced:  # Its signature has two names for the threshold.
        return {"body": True, "tail": True, "tail_threshold": True, "tail_probability": False}
    own = inspect.signature(maker).parameters.values()
    return {each.name: each.default is each.empty for each in own if each.kind != each.KEYWORD_ONLY}


def names_in(family: str) -> dict[str, str]:
    """Every name that a parameter of `family` may have, with ours for it."""
    tables = [_OTHER_CHANGE_NAMES] if family not in FREQUENCIES else []
    tables.append(_OTHER_NAMES.get(family, {}))
    names = {name: name for of, name in _AMBIGUOUS if of == family}
    for table in tables:
        names |= {name: ours for ours, others in table.items() for name in (ours, *others.split())}
    names |= {name: ours for name, (ours, _) in _CONVERTED.get(family, {}).items()}
    return names | {name: name for name in _required(_class_of(family))}


def in_our_names(stated: Mapping[str, Any], families: Mapping[str, Any]) -> Law:
    """The `family`, the parameters of its class, and any of `CHANGES`."""
    given = {key_for(name): value for name, value in stated.items()}
    family = family_of(given.pop("family", None), families)
    names, required = names_in(family), _required(families[family])
    law: Law = {"family": family}
    for name, value in given.items():
        readings, settled_by = _AMBIGUOUS.get((family, name), ("", ""))
        if readings and settled_by not in given:
            raise InputError(f"{name} could mean two things in a {family}: {readings}")
        if name not in names:
            raise InputError(
                f"{name} is not a parameter of a {family}, which takes {', '.join(required)}"
                + (f", and any of {', '.join(CHANGES)}" if family not in FREQUENCIES else "")
            )
        if names[name] in law:
            raise InputError(f"{name} gives {names[name]} a second time. Remove one of the two")
        law[names[name]] = _value(family, name, value)
    if family == "negative-binomial":
        law = _from_moments(law)
    if missing := [name for name, needed in required.items() if needed and name not in law]:
        raise InputError(
            f"This key is missing. A {family} takes {', '.join(required)}.", key=missing[0]
        )
    tail = law.get("tail", {})
    if tail.get("family") == "gpd" and not {"loc", "shift"} & set(tail):
        raise InputError(
            "the gpd tail has no loc, so it could describe the excess over the threshold "
            f"(loc = {law['tail_threshold']:.10g}) or the whole loss (loc = 0). Write one of them"
        )
    return law


def _value(family: str, name: str, value: Any) -> Any:
    if name in ("body", "tail"):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table with a family and its parameters")
        try:
            return in_our_names(value, families_of("severity"))
        except InputError as error:
            raise InputError(error.reason, key=".".join(filter(None, [name, error.key]))) from None
    many = family == "discrete" and name in ("values", "probabilities") and isinstance(value, list)
    for each in value if many else [value]:
        if isinstance(each, bool) or not isinstance(each, int | float) or not abs(each) < 1e300:
            raise InputError(f"{name} must be a finite number; it is {each!r:.60}")
    if name not in _CONVERTED.get(family, {}):
        return value
    if value <= 0 and family != "gev":
        raise InputError(f"{name} must be above zero; it is {value:g}")
    return _CONVERTED[family][name][1](value)


def _from_moments(law: Law) -> Law:
    """A negative binomial's r and p, where its mean was given with r or with its variance."""
    given = set(law) - {"family"}
    if not given & {"mean", "variance"}:
        return law
    if given not in ({"mean", "r"}, {"mean", "variance"}):
        raise InputError("give r with p, size with mu, or mean with variance, and no more")
    mean = law["mean"]
    if mean <= 0 or law.get("r", 1) <= 0 or law.get("variance", math.inf) <= mean:
        raise InputError(
            "the mean and the size must be above zero, and the variance above the mean"
        )
    r = law.get("r") or mean**2 / (law["variance"] - mean)
    return {"family": law["family"], "r": r, "p": r / (r + mean)}


def built(law: Law) -> Any:
    """The frequency or severity that `in_our_names` described."""
    arguments = {
        name: built(value) if isinstance(value, dict) else value
        for name, value in law.items()
        if name != "family" and name not in CHANGES
    }
    made = _class_of(law["family"])(**arguments)
    for name, method in CHANGES.items():
        if law.get(name) or (name == "cap" and name in law):
            made = getattr(made, method)(law[name])
    return made
