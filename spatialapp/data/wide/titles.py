"""Finds the period, age band or sex in the title of a column, such as `Deaths 2019` or `m_0_4`."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from spatialapp.data.cleaning.column_names import suggested_role, words_of
from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.cleaning.levels import OLDEST, band_of, bands_behind_date
from spatialapp.data.cleaning.time_values import is_period

Kind = Literal["period", "sex", "age"]
KINDS: tuple[Kind, ...] = ("period", "sex", "age")
"""In the order in which they are taken out of a title: `2019` must be gone before `19` is looked for."""
TOTAL = "Total"

_AGE_WORDS = {"age", "ages", "agegroup", "agegrp", "ageband", "agecat", "edad", "idade", "alter", "faixa"}
_SEX_WORDS = {"sex", "gender", "sexo", "sexe", "geschlecht"}
_SEX = re.compile(
    r"m|f|w|h|(fe)?males?|(wo)?men|boys|girls|masc|fem|(masculin|fem[ei]nin)[oa]?|hombres?|mujer(es)?|varones|"
    r"homens|mulheres|hommes?|femmes?|mannlich|weiblich|manner|frauen"
)
_TOTAL = re.compile(
    r"t|all|allages|both(sexes)?|persons|(grand)?totals?|ensemble|(ins)?gesamt|zusammen|ambos(sexos)?|todaslasedades"
)
_UNKNOWN = (
    r"unknown|not(stated|known|specified|recorded)|unspecified|indetermina(te|d[oa])|ignorad[oa]|desconocid[oa]|"
    r"noconsta|sinespecificar|noespecificad[oa]|(em)?branco|unbekannt|ohneangabe|inconnue?|missing"
)
# Too short to be looked for among other words.
_SHORT_FOR_UNKNOWN = r"u|unk|na|ns|ign|others?|diverse?"
# As in `2020(1)`, `2020 a)` and `45-64*`. The reader numbers repeated titles as `2020 (1)`.
_FOOTNOTE = re.compile(r"(?<=\S)(?:\s*[*†‡]+|[(\[]\w[)\]]|\s+\w\))$")
_YEARS = r"(?: ?(?:years?|yrs?|y|años?|anos?|ans?|jahren?|jahr))?"
_AGES = re.compile(
    rf"(?i)(?P<first>\d{{1,3}})(?:(?P<between>[_. ]| ?(?:à|bis unter|to under) ?)(?P<last>\d{{1,3}}))?{_YEARS}"
)
# It has a year, is one word such as a month, or is a date such as `Mar-21` or `7/3/21`.
_LIKE_A_PERIOD = re.compile(r"(?<!\d)(19|20)\d\d|^[^\W\d]{3,}\.?$|^([^\W\d]{3}-|\d+/\d+/)\d\d$")
# Numbers, words and signs. A capital after a small letter starts a word.
_TOKEN = re.compile(r"\d+|[^\W\d_](?:(?<=[A-Z])[^\W\d_]|(?![A-Z])[^\W\d_])*|[<>≤≥]=?|[+*()]")
_AROUND_A_STUB = " _-–.,:;|/!"
_BETWEEN_HEADINGS = re.compile(r"!!|\|")
_MOST_TOKENS = 12


class Title(NamedTuple):
    """The level of each kind that a title has, and what is left of it."""

    levels: Mapping[Kind, str]
    stub: str


def kind_of(name: str) -> Kind | None:
    """What a dimension of this name has for levels. None if the name does not say."""
    words = set(words_of(name))
    if words & _AGE_WORDS:
        return "age"
    if words & _SEX_WORDS:
        return "sex"
    return "period" if suggested_role(name) == "time" else None


def read_title(headings: Sequence[str], kinds: Collection[Kind]) -> Title:
    """Take a level of each kind out of the texts above a column. In place of one, it may say that it is a total."""
    texts = [_FOOTNOTE.sub("", text) for text in headings if text]
    # In `2019 5-9`, the 5 is no month.
    is_level = _IS_LEVEL | ({"period": _is_year} if "age" in kinds and len(texts) == 1 else {})
    levels: dict[Kind, str] = {}
    for kind in KINDS:
        if kind in kinds and (level := _take(texts, is_level[kind])):
            levels[kind] = _plain_band(level) if kind == "age" else level

    for kind in KINDS:
        if kind in kinds and kind not in levels and _take(texts, is_total):
            levels[kind] = TOTAL

    pieces = (piece.strip(_AROUND_A_STUB) for text in texts for piece in _BETWEEN_HEADINGS.split(text))
    return Title(levels, " ".join(filter(None, pieces)))


def without_stub(text: str, stub: str) -> str:
    """What a text says besides a stub."""
    return text.replace(stub, "", 1).strip(_AROUND_A_STUB)


def says_only_unknown(text: str, kind: Kind) -> bool:
    """Whether it is the title of those whose level of this kind is not known. `Unknown cause` is not."""
    words = "".join(word for word in words_of(text) if kind_of(word) != kind)
    return re.fullmatch(f"({_UNKNOWN}|{_SHORT_FOR_UNKNOWN})({_UNKNOWN})?", words) is not None


def mentions_unknown(text: str) -> bool:
    """Whether it says that something is not known."""
    words = "".join(words_of(text))
    return bool(re.search(_UNKNOWN, words) or re.fullmatch(_SHORT_FOR_UNKNOWN, words))


def is_total(text: str) -> bool:
    """Whether it is the title of all periods, ages or sexes together."""
    return _TOTAL.fullmatch(fold_id(text.replace("_", ""))) is not None


def numbers_in(title: str) -> list[int]:
    """The whole numbers in a title or a level."""
    return [int(digits) for digits in re.findall(r"\d{1,9}", title)]


def _take(texts: list[str], is_level: Callable[[str], bool]) -> str | None:
    """Remove the longest piece that is a level from the `texts`, and return it."""
    pieces = [(position, *span) for position, text in enumerate(texts) for span in _spans(text)]
    for position, start, end in sorted(pieces, key=lambda piece: (piece[1] - piece[2], -piece[0])):
        text = texts[position]
        if is_level(text[start:end]):
            before = text[:start].rstrip(f"{_AROUND_A_STUB}([")
            after = text[end:].lstrip(f"{_AROUND_A_STUB})]")
            texts[position] = f"{before} {after}".strip()
            return text[start:end]
    return None


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """The start and end of the whole text, and of each run of its tokens."""
    yield 0, len(text)
    tokens = list(_TOKEN.finditer(text))
    for first, token in enumerate(tokens):
        for last in tokens[first : first + _MOST_TOKENS]:
            yield token.start(), last.end()


@lru_cache(maxsize=4096)
def _is_period(piece: str) -> bool:
    """Not a word with just any number, as in `May 5` or `zone 3`."""
    return _LIKE_A_PERIOD.search(piece) is not None and is_period(piece)


def _is_year(piece: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d", piece) is not None


def _is_sex(piece: str) -> bool:
    return _SEX.fullmatch(fold_id(piece)) is not None


def _is_age(piece: str) -> bool:
    """A band, a single age, or a band that a spreadsheet has made a date."""
    if _AGES.fullmatch(piece) or band_of(fold_id(piece)):
        ages = numbers_in(piece)
        return ages == sorted(ages) and ages[-1] <= OLDEST
    return "-" in piece and " " not in piece and bool(bands_behind_date(piece))


def _plain_band(level: str) -> str:
    """`0.4` and `0 4`, which programs make of `0-4`, as that."""
    ages = _AGES.fullmatch(level)
    return f"{ages['first']}-{ages['last']}" if ages and ages["between"] in ("_", ".", " ") else level


_IS_LEVEL: dict[Kind, Callable[[str], bool]] = {"period": _is_period, "sex": _is_sex, "age": _is_age}
