"""How a family or a term names its sources."""

from typing import NamedTuple


class Reference(NamedTuple):
    """A source as the methods cite it ("Besag, 1974"), and as their list of references gives it."""

    short: str
    full: str
