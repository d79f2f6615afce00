"""TRANSITION: use `Titles`."""

import re
from collections.abc import Container, Iterable

from spatialapp.models.terms import TERMS

_WHOLE = {"lag": "Neighbours' outcome", "dispersion": "Dispersion", "inverse_dispersion": "1 / dispersion"}
_WHOLE |= {"coefficients": "All coefficients"}
_PREDICTORS = {"dispersion": "Dispersion", "zero": "Extra zeros"}
_QUANTITIES = {
    **{word: word for word in ("sd", "variance", "precision", "spread")},
    **dict.fromkeys(("rho", "alpha", "psi"), "strength of dependence"),
    "dependence": "dependence from −1 to 1",
    "mixing": "spatial share",
    "range": "range in km",
    "concentration": "readiness to form clusters",
    "lambda": "shape of the clusters' link",
    "inclusion": "prior chance of each part",
}
_PARTS = {"spatial": "spatial part", "iid": "independent part", "temporal": "temporal part", "weights": "weights"}
_OF_A_TERM = re.compile(
    rf"\b({'|'.join([*TERMS, 'varying'])})(?:\(((?:[^()]|\([^()]*\))*)\))?"
    rf"\.({'|'.join(_QUANTITIES)})(?:_({'|'.join(_PARTS)}))?\b"
)
_IN_A_SENTENCE = re.compile(
    rf"\b(?:dispersion:|zero:)?{_OF_A_TERM.pattern}|\b(?:dispersion|zero):\w+|\binverse_dispersion\b|(?<=')lag(?=')"
)


def parameter_title(name: str, columns: Container[str] = ()) -> str:
    """Words for a name such as "dispersion:icar.sd". The user's own `columns` keep their names."""
    predictor, _, rest = name.partition(":")
    if name in columns:
        return name
    if rest and predictor in _PREDICTORS:
        inner = parameter_title(rest, columns)
        return f"{_PREDICTORS[predictor]}{',' if ': ' in inner else ':'} {inner}"
    if not (found := _OF_A_TERM.fullmatch(name)):
        return _WHOLE.get(name, name)
    kind, which, quantity, part = found.groups()
    if kind == "varying":
        owner = "Intercept" if which == "1" else which
    else:
        owner = TERMS[kind].title + (f" {'type' if kind == 'interaction' else 'per'} {which}" if which else "")
    return f"{owner}: {_QUANTITIES[quantity]}" + (f" of the {_PARTS[part]}" if part else "")


def titled(names: Iterable[str], columns: Container[str] = ()) -> dict[str, str]:
    """The names by their titles, as a list of choices takes them."""
    return {parameter_title(name, columns): name for name in names}


def in_words(sentence: str, columns: Container[str] = ()) -> str:
    """A sentence of the library's, with the titles of the parameters that it names."""
    return _IN_A_SENTENCE.sub(lambda found: parameter_title(found[0], columns), sentence)


def effect_title(name: str) -> str:
    """Words for an effect such as "dispersion:bym2.spatial"."""
    if name == "spatial_effect":
        return "Spatial effect"
    predictor, _, term = name.rpartition(":")
    kind, _, part = term.partition(".")
    kind, _, which = kind.partition("(")
    title = "Neighbours' outcome effect" if kind == "lag" else f"{TERMS[kind].title.removesuffix(' effects')} effect"
    return (
        title
        + (f" (type {which}" if which else "")
        + (", smooth part" if part else "")
        + (f" in the {predictor.replace('zero', 'zero part')}" if predictor else "")
    )
