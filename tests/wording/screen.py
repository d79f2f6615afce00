"""What must not be on the app's screen, and what its buttons do."""

import re

from spatialapp.faces import LABELS

_QUOTED_KEYWORDS = "|".join(keyword for keyword in LABELS if keyword != "cases")  # which is a column's name too
_CODE = rf"--[a-z][\w-]+|\boptions?: |^'(?:{_QUOTED_KEYWORDS})'|\b[A-Z]{{3,}}[=:][A-Z]{{3,}}\b"
_CODE_UNLESS_IN_FORMULA = r"\b(?:None|True(?! slope)|False|nan)\b|(?<![\w'“])[a-z]+_[a-z_]+\b(?![('”])|\bknn:"
_LISTS = ("where", "add_up", "strata", "missing_code", "real_number", "recode", "suppressed")


def code_in(text, *, about_formula=False):
    """The flags, keywords and values of Python's in a text."""
    return re.findall(_CODE if about_formula else f"{_CODE}|{_CODE_UNLESS_IN_FORMULA}", text)


def with_answer(arguments, answer):
    """The keywords of `load` once an answer's button has been pressed."""
    if answer.option not in _LISTS:
        return arguments | {answer.option: answer.value}
    added = answer.value.split(";") if answer.option == "recode" else [answer.value]
    return arguments | {answer.option: [*arguments.get(answer.option, ()), *added]}
