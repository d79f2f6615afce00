"""Users' text, made safe for each kind of file."""

import re

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# A spreadsheet runs a cell that starts with one of these, in their full-width forms too.
_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_TEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": r"$-$",
    "\n": " ",
    "\r": " ",
}


def printable(text: object) -> str:
    """The text with a space for each character that XML forbids."""
    return _FORBIDDEN_IN_XML.sub(" ", str(text))


def inert(text: str) -> str:
    """The text as a CSV cell that no spreadsheet takes for a formula."""
    is_live = text.lstrip().startswith(_FORMULA_SIGNS) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_live and not _NUMBER.fullmatch(text) else text


def tex(text: object) -> str:
    """The text as LaTeX that prints it, and does nothing else."""
    return "".join(_TEX.get(letter, letter) for letter in printable(text))
