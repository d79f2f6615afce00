"""The scale bar of a map for print. It is true from west to east at the map's centre, whatever the projection."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from pyproj import Geod, Transformer
from pyproj.exceptions import ProjError

from spatialapp.data.study import Study
from spatialapp.export.figures.paper import MARGIN, QUIET, WIDTH
from spatialapp.plots.palette import INK

Point = tuple[float, float]

_LONGITUDE_AND_LATITUDE = 4326
# In inches.
_LONGEST_BAR = 1.4
_BAR_HEIGHT = 0.045
# On a page that spans more metres than this, the scale differs visibly from place to place.
_CONTINENT = 7e6


def ground_metres(study: Study, centre: Point, step: float) -> float | None:
    """The metres that one unit of the drawn map covers, measured over `step` units. None if that cannot be known."""
    crs = study.flat_shapes.crs
    if crs is None:
        return None

    x, y = centre
    try:
        to_degrees = Transformer.from_crs(crs, _LONGITUDE_AND_LATITUDE, always_xy=True)
        longitudes, latitudes = to_degrees.transform([x - step / 2, x + step / 2], [y, y])
    except ProjError:
        return None
    metres = Geod(ellps="WGS84").line_length(longitudes, latitudes) / step
    return metres if 0 < metres < np.inf else None


def draw_scale_bar(figure: Figure, study: Study, centre: Point, units_per_inch: float, y: float) -> None:
    """Draw the bar at the left margin, `y` inches from the foot of the figure."""
    inches = figure.dpi_scale_trans
    metres_per_unit = ground_metres(study, centre, step=units_per_inch / 100)
    if metres_per_unit is None:
        figure.text(MARGIN, y, "No scale: the map has no coordinate system.", size=7, color=QUIET, transform=inches)
        return

    metres = _round_down(_LONGEST_BAR * units_per_inch * metres_per_unit)
    length = metres / metres_per_unit / units_per_inch
    for half, fill in enumerate((INK, "white")):
        corner = (MARGIN + half * length / 2, y)
        figure.add_artist(Rectangle(corner, length / 2, _BAR_HEIGHT, fc=fill, ec=INK, lw=0.5, transform=inches))

    label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    if units_per_inch * metres_per_unit * WIDTH > _CONTINENT:
        label += " at the centre of the map"
    figure.text(MARGIN + length + 0.07, y - 0.01, label, size=7.5, transform=inches)


def _round_down(length: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(length))
    return float(max(multiple * power for multiple in (1, 2, 5) if multiple * power <= length))
