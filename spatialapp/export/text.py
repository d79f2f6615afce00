"""Users' text, made safe for each kind of file."""

import re

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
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
    """Without the characters that XML forbids."""
    return _CONTROL.sub(" ", str(text))


def inert(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    live = text.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠")) or text.startswith(("\t", "\r"))
    return f"'{text}" if live and not _NUMBER.fullmatch(text) else text


def tex(text: object) -> str:
    return "".join(_TEX.get(letter, letter) for letter in printable(text))
