"""`parts()`: an independent normal level for each separate part of the map. Its precision is I / sd².

A part is a connected group of two or more areas, so an island is in none, and its effect is 0.
"""

import numpy as np

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.models.terms.intrinsic import independent_field
from spatialapp.models.terms.kind import TermKind
from spatialapp.models.terms.site import sd_of

ISLAND = -1

PART_LEVELS = TermKind(
    name="parts",
    title="Separate parts",
    about="A level for each connected part of the map, which a smooth effect alone would force to one level.",
    parameters=lambda site: (sd_of(site, "sd of the parts' levels"),),
    fields=lambda site: (independent_field(site),),
    needs="parts",
    over="parts",
    # The intercept is the level of a map in one piece. So one formula serves under any neighbour rule.
    optional=True,
    description="an independent normal level for each connected part of the map",
    field_count=1,
)
PARTS = PART_LEVELS.text()
"""The term as a formula spells it."""


def part_of_area(neighbours: Neighbours) -> np.ndarray:
    """Each area's part, numbered from the largest, or `ISLAND`."""
    return np.where(neighbours.degree > 0, neighbours.component, ISLAND)


def levels_by_area(levels: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """From (draw, part) to (draw, area), with 0 on islands."""
    part = part_of_area(neighbours)
    return np.where(part == ISLAND, 0, levels[:, part])
