"""The words in the labels of periods, in English, Spanish, Portuguese, French and German."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import distinct_text, without_accents
from spatialapp.data.cleaning.ordering import combine_codes, first_rows, ranks
from spatialapp.errors import InputError, listing

_MONTHS = (
    "january enero janeiro janvier januar janner",
    "february febrero fevereiro fevrier februar",
    "march marzo marco mars marz maerz mrz",
    "april abril avril",
    "may mayo maio mai",
    "june junio junho juin juni",
    "july julio julho juillet juli",
    "august agosto aout",
    "september septiembre setiembre setembro septembre",
    "october octubre outubro octobre oktober",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember",
)
_SHORTEST_MONTH = 3
_DOUBT = (
    r"provisi?[oó]\w*|prov\.?|pr[eé]limin\w*|prelim\.?|vorl(?:ä|ae?)ufig\w*|par[tc]i[ae]l\w*|incomplet\w*|"
    r"revis\w+|révisée?s?|revidiert|estim\w+|final|d[eé]finiti\w+|endgültig|avance"
)
_QUALIFIER = re.compile(
    rf"""(?ix)
    (?<=\d)
    (?: \s* [(\[] [^()\[\]]* \b(?:{_DOUBT}) [^()\[\]]* [)\]]   # (provisional and partial)
      | \s* [(\[] (?: [a-z] | note\s?\d+ ) [)\]]               # (p), [note 3]
      | [\s,-]* (?:{_DOUBT})
      | \s* [pre]                                              # provisional, revised, estimated
      | \s* [*†‡\#¹²³ᵖʳ]+
    )+ $"""
)
_YEAR = re.compile(r"(?:18|19|20|21)\d\d|[^\W\d]{3}\W?\d\d")
_SIMPLER = {
    r"[–—]": "-",
    r"(?<=\d)(st|nd|rd|th|er|re|e|o|°)\b": "",  # 7th, 1er, 1º
    r"\b(de|del|of)\b": "",
    r"^(fy|cy|mid|year|ano|annee|jahr)(?![a-z])": "",
    r"quarter|qtr|quartal|trimestre|trim\b|(?<![a-z])t(?=[1-4]\b)": "q",
    r"half|semestre|halbjahr": "h",
    r"(epi |mmwr )?week|wk|semana|semaine|(kalender)?woche|kw|(?<![a-z])s[em](?= ?\d)": "w",
    r"\s+": " ",
}


def month_number(word: str) -> int | None:
    """From 1, for a month's name or its start, in lower case and without accents. `jui` could be two, and is none."""
    months = [number for number, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 and len(word) >= _SHORTEST_MONTH else None


def simplified(label: str) -> str:
    """In lower case, without accents or words that place nothing, and with `q`, `h` and `w` for parts of a year."""
    text = without_accents(label.casefold())
    for pattern, replacement in _SIMPLER.items():
        text = re.sub(pattern, replacement, text)
    return text.strip(" .-_")


def unqualified(label: str) -> str:
    """`2023 (provisional)`, `2023p` and `2023*` as `2023`. Any other text is left as it is."""
    return _QUALIFIER.sub("", label) if _YEAR.search(label) else label


def without_qualifiers(
    cells: pd.DataFrame, time: str | None, area: np.ndarray, strata: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """A table with `unqualified` labels in any column `time`, and a note if it had others.

    Among the rows of one `area` and stratum, a period must have only one label.
    """
    if time is None or time not in cells or cells[time].dtype.kind != "O" or cells[time].dtype == "category":
        return cells, []
    text_of_row, texts = distinct_text(cells[time])
    plain = np.array([unqualified(text) for text in texts], dtype=object)
    is_qualified = plain != texts
    if not is_qualified.any():
        return cells, []

    period_of_text, _ = pd.factorize(plain)
    levels = [ranks(cells[name]) for name in strata if name in cells]
    cell = combine_codes(area, [period_of_text[text_of_row], *levels])
    first_text = text_of_row[first_rows(cell)][cell]
    clashes = np.flatnonzero(first_text != text_of_row)
    if len(clashes):
        raise two_versions(time, texts[first_text[clashes[0]]], texts[text_of_row[clashes[0]]])

    note = f"In '{time}', {listing(texts[is_qualified], 3)} was read as {listing(plain[is_qualified], 3)}."
    return cells.assign(**{time: plain[text_of_row]}), [note]


def two_versions(name: str, first: str, second: str) -> InputError:
    """The refusal of two labels that stand for one period, whose cases would count twice."""
    return InputError.worded(
        lambda face: (
            f"The time column '{name}' has both '{first}' and '{second}', which are one period, so its cases could "
            f"count twice. Keep the rows of only one of them {face.option('where')}."
        ),
        "where",
    )
