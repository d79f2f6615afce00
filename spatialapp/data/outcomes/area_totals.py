"""TRANSITION: use `study.rows.is_area_total(column)` and `place_of_row(study.rows)`."""

import numpy as np

from spatialapp.data.counts.area_totals import place_of_row
from spatialapp.data.joining.repeats import FEWEST_SIZES as FEWEST_SIZES  # TRANSITION
from spatialapp.data.study import Study


def is_area_total(study: Study, column: str | None) -> bool:  # TRANSITION
    return study.rows.is_area_total(column)


def places(study: Study) -> np.ndarray:  # TRANSITION
    return place_of_row(study.rows)
