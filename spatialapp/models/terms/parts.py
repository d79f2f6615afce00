"""The separate parts of a map: its connected groups of two or more areas. An island is in none."""

import numpy as np

from spatialapp.data.geography.neighbours import Neighbours

ISLAND = -1
PARTS = "parts()"


def part_of_area(neighbours: Neighbours) -> np.ndarray:
    """Each area's part, numbered from the largest, or `ISLAND`."""
    return np.where(neighbours.degree > 0, neighbours.component, ISLAND)


def number_of_parts(neighbours: Neighbours) -> int:
    return int(part_of_area(neighbours).max()) + 1


def has_separate_parts(neighbours: Neighbours) -> bool:
    """Whether there are two parts or more."""
    return number_of_parts(neighbours) > 1


def levels_by_area(levels: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """From (draw, part) to (draw, area), with 0 on islands."""
    part = part_of_area(neighbours)
    return np.where(part == ISLAND, 0, levels[:, part])
