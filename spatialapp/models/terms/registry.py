"""The terms that a formula can name."""

from spatialapp.models.terms.gaussian_process import GP
from spatialapp.models.terms.intrinsic import BYM, BYM2, ICAR, IID
from spatialapp.models.terms.kind import TermKind
from spatialapp.models.terms.parts import PART_LEVELS
from spatialapp.models.terms.proper import CAR, LEROUX, PETTITT, SAR
from spatialapp.models.terms.time_fields import AR1, INTERACTION, RW1, RW2

_BUILT_IN = (BYM2, BYM, ICAR, IID, LEROUX, CAR, PETTITT, SAR, GP, PART_LEVELS, RW1, RW2, AR1, INTERACTION)

TERMS: dict[str, TermKind] = {kind.name: kind for kind in _BUILT_IN}
"""By name, in the order of the menus. A program can add to it at any time, so read it when it is needed."""
