"""A map of many areas, which the browser paints as a picture, against where Shapely says that its areas lie."""

from urllib.request import urlopen

import geopandas as gpd
import numpy as np
import pytest
import shapely
from bokeh.embed import file_html
from bokeh.resources import INLINE
from PIL import Image

import spatialapp as sa
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap
from tests.layouts.browser import FIGURES, open_page, point_of, wait_for_figures

pytestmark = pytest.mark.slow
MAP = f"({FIGURES})('map')[0]"
SIDE = 30
# The frame starts 1.5 units into the canvas, which is within this many pixels.
MARGIN = 3
KEY = {"red": "#ff0000", "green": "#00c000", "blue": "#0000ff"}
RGB = np.array([[255, 0, 0], [0, 192, 0], [0, 0, 255]])
WHITE = [255, 255, 255]
# Counts the paths that are filled, makes a change, and waits until it has been painted.
CHANGE = f"""(change) => new Promise((resolve) => {{
    const map = {MAP}, context = map.canvas_view.primary.ctx
    let paths = 0
    context.fill = (...given) => {{
        paths += 1
        CanvasRenderingContext2D.prototype.fill.apply(context, given)
    }}
    map.repainted.connect(() => resolve(paths))
    new Function("map", change)(map)
    map.request_repaint()
}})"""
NOTE_VIEW = "map.noted = [map.model.x_range, map.model.y_range].map((range) => [range, range.start, range.end])"
BACK_TO_VIEW = "for (const [range, start, end] of map.noted) range.setv({start, end})"
# The place on the map, and the colour, of every pixel of the frame. Bokeh draws half a unit to the right and down.
PIXELS = f"""() => {{
    const {{frame, canvas_view}} = {MAP}, {{canvas, ctx}} = canvas_view.primary
    const middleOf = (pixel) => (pixel + 0.5) / devicePixelRatio - 0.5
    const places = (length, scale) => Array.from({{length}}, (_, pixel) => scale.invert(middleOf(pixel)))
    return [places(canvas.width, frame.x_scale), places(canvas.height, frame.y_scale), canvas.toDataURL()]
}}"""


@pytest.fixture(scope="module")
def shapes():
    """Slanted cells. One has a lake and one an enclave, one has an island, and one is shaped like a comb."""
    cells = [shapely.box(x, y, x + 1, y + 1) for x, y in np.ndindex(SIDE, SIDE)]
    enclave = shapely.box(-6, 2, -3, 5)
    with_lake = shapely.box(-8, 8, -1, 14) - shapely.box(-6, 10, -3, 12)
    with_island = shapely.box(-8, 15, -1, 17) | shapely.box(-6, 18, -3, 20)
    comb = shapely.box(-8, 22, -1, 29) - shapely.box(-7, 24, -5, 30) - shapely.box(-4, 24, -2, 30)
    others = [enclave, shapely.box(-8, 0, -1, 7) - enclave, with_lake, with_island, comb]
    return shapely.transform(np.array(cells + others), lambda xy: 1000 * xy @ [[1, 0.1], [0.2, 1]] + 4e5)


class Drawn:
    """The map on a page. `is_hatched` holds for more areas than Bokeh is left to draw."""

    def __init__(self, page, shapes, *, hatched=False):
        ids = [f"a{k:04}" for k in range(len(shapes))]
        self.atlas = Atlas(sa.load(gpd.GeoDataFrame({"id": ids}, geometry=shapes, crs=27700), id="id"))
        self.page = page
        self.shapes = shapes
        self.codes = np.random.default_rng(0).integers(3, size=len(shapes))
        self.is_hatched = hatched & (self.codes > 0)

        layer = Layer("Map", np.array(list(KEY), dtype=object)[self.codes], colours.categories(KEY))
        layer = layer.with_status(np.where(self.is_hatched, "missing", "observed"))
        page.set_content(file_html(LinkedMap(self.atlas, layer, 400).layout, INLINE))
        wait_for_figures(page, "map", 1)
        page.wait_for_function(f"{MAP}.model.x_range.start < {self.atlas.bounds[0]}")

    def after(self, change):
        """Returns the number of paths that were filled."""
        return self.page.evaluate(CHANGE, change)

    def picture(self):
        """The places of its columns and rows, and its pixels."""
        xs, ys, address = self.page.evaluate(PIXELS)
        return xs, ys, np.asarray(Image.open(urlopen(address)).convert("RGB"), int)

    def samples(self):
        """Of pixels that are clear of every border: the area there, or -1, and the error of the colour."""
        xs, ys, picture = self.picture()
        last = np.array(picture.shape[:2]) - MARGIN
        rows, columns = np.random.default_rng(0).integers(MARGIN, last, size=(8000, 2)).T
        points = shapely.points(np.c_[np.take(xs, columns), np.take(ys, rows)] + self.atlas.origin)

        areas = np.full(len(points), -1)
        inside, area = shapely.STRtree(self.shapes).query(points, "within")
        areas[inside] = area
        expected = np.where(areas[:, None] < 0, WHITE, RGB[self.codes[areas]])
        errors = np.abs(picture[rows, columns] - expected).max(axis=1)

        near_a_border, _ = shapely.STRtree(shapely.boundary(self.shapes)).query(points, "dwithin", 2 * (xs[1] - xs[0]))
        return np.delete(areas, near_a_border), np.delete(errors, near_a_border)

    def assert_right(self):
        areas, errors = self.samples()
        assert (areas >= 0).sum() > 500
        assert errors.max() == 0


def zoom(factor):
    return f"""for (const range of [map.model.x_range, map.model.y_range]) {{
        range.setv({{start: range.start / {factor} - 2000, end: range.end / {factor} - 2000}})
    }}"""


@pytest.mark.parametrize("pixel_ratio", [1, 1.5])
def test_every_area_has_its_own_colour_at_any_zoom(shapes, pixel_ratio):
    with open_page(device_scale_factor=pixel_ratio) as page:
        drawn = Drawn(page, shapes)
        assert drawn.after("") < 5
        drawn.assert_right()

        drawn.codes = (drawn.codes + 1) % 3
        recolour = f"source.data = {{...source.data, code: {drawn.codes.tolist()}}}"
        assert drawn.after(f"const source = map.model.renderers[0].data_source; {recolour}") < 5
        drawn.assert_right()

        *_, whole = drawn.picture()
        drawn.after(NOTE_VIEW)
        assert drawn.after(zoom(2)) < 5
        drawn.assert_right()
        assert drawn.after(zoom(4)) > 20
        drawn.assert_right()

        # Nothing is left of the closer views, even along the canvas's edges.
        drawn.after(BACK_TO_VIEW)
        assert (drawn.picture()[-1] == whole).all()
        assert page.errors == []


def test_hatches_lie_on_their_areas_and_a_click_finds_an_enclave(shapes):
    with open_page() as page:
        drawn = Drawn(page, shapes, hatched=True)
        assert drawn.after("") < 5
        areas, errors = drawn.samples()
        is_hatched = (areas >= 0) & drawn.is_hatched[areas]
        assert errors[~is_hatched].max() == 0
        assert 0.1 < (errors[is_hatched] > 20).mean() < 0.7

        enclave = SIDE**2
        page.mouse.click(*point_of(page, enclave))
        page.wait_for_function(f"Bokeh.documents[0].get_model_by_name('picked').data.area.join() == '{enclave}'")
        assert page.errors == []


def test_bokeh_paints_the_map_if_the_picture_fails(shapes):
    with open_page() as page:
        page.evaluate("delete window.OffscreenCanvas")
        drawn = Drawn(page, shapes)
        assert drawn.after("") > len(shapes)
        drawn.assert_right()
        assert len(page.errors) == 1
        assert "the slow way" in page.errors[0]
