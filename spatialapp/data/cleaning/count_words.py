"""What tables write in place of a count, or after it, in English, Spanish, Portuguese, French and German.

A *key* is a cell's text in lower case and with single spaces.
"""

import re

_NOUN = r"(?: (?:cases?|deaths?|events?|casos?|muertes|defunciones|[oó]bitos?|cas|d[ée]c[èe]s|f[äa]e?lle))?"
_LIMIT = rf"(?P<limit>\d{{1,6}}){_NOUN}"
_BELOW = re.compile(
    rf"(?:<|(?:less|fewer) than|under|below|menos de|menor (?:de|que|a)|inferior a|moins de|inf[ée]rieure? [àa]|"
    rf"(?:weniger|kleiner) als|unter) ?{_LIMIT}"
)
_UP_TO = re.compile(
    rf"(?:<=|≤|=<|up to|at most|not? more than|hasta|at[ée]|jusqu['’][àa]|au plus|bis(?: zu)?|h[öo]e?chstens) ?{_LIMIT}"
)
_OR_FEWER = re.compile(
    rf"{_LIMIT} (?:or|and|&|o|y|ou|e|et|oder|und) (?:fewer|less|under|below|menos|moins|weniger){_NOUN}"
)
_RANGES = (
    re.compile(rf"(?:from |de |von )?(?P<low>\d{{1,6}}) ?(?:[-–—]|to|[aà]|bis) ?{_LIMIT}"),
    re.compile(rf"(?:between|entre|zwischen) (?P<low>\d{{1,6}}) (?:and|y|e|et|und) {_LIMIT}"),
)
_DASH = re.compile(r"[-–—−]{1,3}")
_NO_VALUE = re.compile(r":(?: ?[bdempuz]{1,3})?")
_SYMBOL = re.compile(
    r"[*#†‡^~]{1,3}|\.{2,3}|[…·]|: ?@?[a-z]{1,3}|\[(?:[uwz]|low)\]|"
    r"[\[(]?(?:[cdsx]|n[prs]|n\.[dp]\.|s/d|dns|dsu|lne)[\])]?"
)
_MARK_OR_LEVEL = re.compile(r"[/f]|nd|nil|missing|unreliable|(?:data )?not (?:available|applicable)")
_SECRET = re.compile(
    r"[\[(]?(?:suppr|supp$|suprimid|masked|withheld|redacted|confiden[ct]i[ae]l|censored|not shown|secret|geheim).*"
)

PLACEHOLDER = r"(?i)0 ?(?:[*#†‡]+|[(\[][dnuwxz][)\]])|\d+ ?[(\[][cs][)\]]"
"""A number that only holds the place of a count, or may: one flagged as confidential, or a zero such as `0*`."""

_SPACE = r"[\s\pZ]"
# No flag may be a unit or a multiplier, as `k`, `m` and `bn` are, or the end of a code, as `A` is.
_FLAG = "|".join(
    [
        rf"{_SPACE}*[*†‡#¹²³⁴ᵃᵇᵉᵖʳᴱ]+",
        rf"{_SPACE}+(?:b?d?e?p?u?|[fnrEPR])",
        r"[pr]",
        rf"{_SPACE}*[(\[](?i:[a-jln-z]|b?d?e?pu?|note ?\d+)[)\]]",
        rf"{_SPACE}*[(\[](?i:unreliable|unstable|(?:provisi?[oó]|prelimin|revis|estim)\pL+)[)\]]",
    ]
)
FLAGGED_NUMBER = rf"^([-+−]?\d(?:[\d.,'’ \x{{a0}}\x{{202f}}]*\d)?%?)(?:{_FLAG})+$"
"""For Arrow's engine: a number, which is the first group, and the flags or footnote marks after it."""


def stated_bounds(key: str) -> tuple[int, int] | None:
    """The lowest and the highest count of a text such as `<5`, `3 or fewer` or `1 to 4`."""
    key = _bare(key)
    if (below := _BELOW.fullmatch(key)) and int(below["limit"]) > 0:
        return 0, int(below["limit"]) - 1
    if up_to := _UP_TO.fullmatch(key) or _OR_FEWER.fullmatch(key):
        return 0, int(up_to["limit"])
    if (between := _range_in(key)) and int(between["low"]) <= int(between["limit"]):
        return int(between["low"]), int(between["limit"])
    return None


def is_range(key: str) -> bool:
    """Whether it has two ends, as a band of ages has too."""
    return _range_in(_bare(key)) is not None


def is_dash(key: str) -> bool:
    """The sign that is written for no cases as often as for hidden ones."""
    return bool(_DASH.fullmatch(key))


def says_no_value(key: str) -> bool:
    """A colon, with any flags but that of a confidential value."""
    return bool(_NO_VALUE.fullmatch(key))


def could_be_a_level(key: str) -> bool:
    """Whether it is a mark among counts, but among a few small numbers a level of its own, as `Missing` is."""
    return bool(_MARK_OR_LEVEL.fullmatch(key))


def speaks_of_a_count(key: str) -> bool:
    """Whether it shows a column to be counts, even one without any number."""
    return bool(_SECRET.fullmatch(key) or _BELOW.fullmatch(key) or (stated_bounds(key) and not is_range(key)))


def looks_like_mark(key: str) -> bool:
    """Whether it could stand in place of a count."""
    is_sign = is_dash(key) or says_no_value(key) or bool(_SYMBOL.fullmatch(key) or re.fullmatch(PLACEHOLDER, key))
    return is_sign or could_be_a_level(key) or is_range(key) or speaks_of_a_count(key)


def _bare(key: str) -> str:
    """Without brackets around it, or a footnote mark after it."""
    return key.rstrip("*†‡# ").strip("[]() ")


def _range_in(key: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(key) for pattern in _RANGES)), None)
