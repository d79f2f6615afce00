"""Turns a formula's text into words that Python's parser can read, and refuses everything that a formula cannot have.

The user's column names never reach that parser: the k-th distinct one becomes `c<k>`. Also, `:` becomes `@`, and `^`
becomes `**`.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from spatialapp.errors import InputError, unknown
from spatialapp.models.parameters.names import VARYING
from spatialapp.models.terms import TERMS

FUNCTIONS = ("log", "sqrt", "scale", "center", "poly", "bs", "C", "I", "lag")
KEYWORDS = ("degree", "df", "type", "space", "time", "select", "sticks", "alone")

PLAIN_WORD = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"""
    \s*(?:
        `(?P<quoted>(?:[^`]|``)+)`                                    # `odd name`, with `` for a back quote
      | (?P<text>"[^"\\\n]*"|'[^'\\\n]*')                             # "west"
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<call>{PLAIN_WORD})(?=\s*\()                                    # the log of log(x)
      | (?P<keyword>{PLAIN_WORD})(?=\s*=)                                  # the df of df=4
      | (?P<name>{PLAIN_WORD})
      | (?P<sign>\*\*|[-+*/:^(),=~])
    )
    """,
    re.VERBOSE,
)
_PYTHON_SIGNS = {":": "@", "^": "**"}


class Tokens(NamedTuple):
    """A formula's words for Python's parser, and the columns that `c0`, `c1` and so on stand for."""

    words: list[str]
    columns: list[str]


def term_names() -> list[str]:
    """The functions of a formula that are terms."""
    return [*TERMS, VARYING]


def tokenise(text: str, field: str) -> Tokens:
    """`field` is the keyword that an error blames."""
    text = text.strip()
    words: list[str] = []
    columns: list[str] = []
    position = 0

    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None or token.lastgroup is None:
            character = text[position:].lstrip()[0]
            raise InputError(
                f"A formula cannot contain '{character}'. Put unusual column names in `back quotes`.", field
            )
        kind = token.lastgroup
        word = token[kind]
        position = token.end()

        if kind == "call":
            _check_function(word, field)
        elif kind == "keyword":
            _check_keyword(word, field)
        elif kind == "sign":
            word = _PYTHON_SIGNS.get(word, word)
        elif kind == "name" and words[-1:] == ["="]:
            word = repr(word)  # the value of an option, as in space=icar
        elif kind in ("name", "quoted"):
            column = word.replace("``", "`")
            if column not in columns:
                columns.append(column)
            word = f"c{columns.index(column)}"
        words.append(word)
    return Tokens(words, columns)


def with_columns_renamed(text: str, rename: Callable[[str], str]) -> str:
    """Formula text in which each column is what `rename` makes of it. All else stays as it was typed."""

    def respell(token: re.Match[str]) -> str:
        is_value_of_option = token["name"] and text[: token.start()].rstrip().endswith("=")
        column = token["name"] or (token["quoted"] or "").replace("``", "`")
        if not column or is_value_of_option or rename(column) == column:
            return token[0]
        return token[0].removesuffix(token[0].lstrip()) + quote(rename(column))

    return _TOKEN.sub(respell, text)


def quote(column: str) -> str:
    """A column's name as a formula spells it: in back quotes, unless it is a plain word."""
    if re.fullmatch(PLAIN_WORD, column):
        return column
    return "`" + column.replace("`", "``") + "`"


def _check_function(name: str, field: str) -> None:
    if name == "offset":
        raise InputError("There is no offset(). Give that column, unlogged, as exposure or as expected.", field)
    known = [*term_names(), *FUNCTIONS]
    if name not in known:
        raise unknown("function or term", name, known, field)


def _check_keyword(name: str, field: str) -> None:
    if name in KEYWORDS:
        return
    with_types = [kind.text() for kind in TERMS.values() if kind.types]
    functions = ", ".join(["poly()", "bs()", "lag()", *with_types])
    raise InputError(
        f"A formula cannot contain '{name}='. Only {functions} and varying() name their arguments; priors are set "
        "apart from the formula.",
        field,
    )
