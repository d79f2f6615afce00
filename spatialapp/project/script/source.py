"""Values and calls as Python source, and names for variables."""

import json
import keyword
import re
from collections.abc import Mapping
from itertools import count

import numpy as np

# A longer call has each argument on a line of its own.
WIDTH = 100
# The argument that each function is given by position, as the manual writes it.
_POSITIONAL = {
    "load": "map",
    "example": "name",
    "with_neighbours": "rule",
    "with_time": "time",
    "exploration": "value",
    "fit": "formula",
}
# Names that every script uses for itself, or that a reader would miss.
_RESERVED = ("sa", "project", "saved", "study", "print", "exploration", "search", "simulation", "sweep", "list", "dict")
_LONGEST_NAME = 40


class Code(str):
    """Text that is Python already, and so is not quoted."""


def literal(value: object) -> str:
    """The source of a value."""
    if isinstance(value, Code):
        return str(value)
    if isinstance(value, str):
        # JSON's strings have double quotes, but only Python's escape every letter that does not print.
        return json.dumps(value, ensure_ascii=False) if value.isprintable() else repr(str(value))
    if isinstance(value, Mapping):
        items = ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items())
        return f"{{{items}}}"
    if isinstance(value, list | tuple):
        items = ", ".join(literal(item) for item in value)
        return f"[{items}]"
    if isinstance(value, np.generic | np.ndarray):
        return repr(value.item())
    return repr(value)


def assignment(target: str, owner: str, function: str, arguments: Mapping[str, object], first: str = "") -> str:
    """The statement `target = owner.function(first, **arguments)`."""
    keywords = dict(arguments)
    pieces = [first] if first else []
    if function in _POSITIONAL and _POSITIONAL[function] in keywords:
        pieces.append(literal(keywords.pop(_POSITIONAL[function])))
    pieces += [f"{name}={literal(value)}" for name, value in keywords.items()]

    opening = f"{target} = {owner}.{function}("
    one_line = f"{opening}{', '.join(pieces)})"
    if len(one_line) <= WIDTH:
        return one_line
    return "\n".join([opening, *(f"    {piece}," for piece in pieces), ")"])


class Variables:
    """Gives out the names of a script's variables, each only once."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED)

    def new(self, wish: str, kind: str) -> Code:
        """A free name that is as near to the wish as Python allows. `kind` says what the variable holds."""
        stem = re.sub(r"[^a-z0-9]+", "_", wish.lower()).strip("_")[:_LONGEST_NAME] or kind
        if stem[0].isdigit() or keyword.iskeyword(stem):
            stem = f"{kind}_{stem}"

        name = stem
        numbers = count(2)
        while name in self._taken:
            name = f"{stem}_{next(numbers)}"
        self._taken.add(name)
        return Code(name)
