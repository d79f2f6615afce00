"""What all figures for print share. They are drawn by Matplotlib, without a window or a browser."""

import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from spatialapp.export.figures import fonts, missing_letters
from spatialapp.export.text import printable
from spatialapp.plots.palette import INK, MUTED

# In inches: the width of the text on an A4 page, and the margin of a map within it.
WIDTH = 6.7
MARGIN = 0.25
POINTS_PER_INCH = 72
FONT_SIZE = 8.5
DPI = 300
ALARM = "#b3261e"
QUIET = "#59656f"

# The mean width of a letter, as a share of the font's size.
_LETTER_WIDTH = 0.54
_BOLD_LETTER_WIDTH = 0.62
_FEWEST_LETTERS_A_LINE = 8
# PDF's numbers for two types of font.
_TRUETYPE = 42
_DRAWN_GLYPHS = 3
# Matplotlib has one set of settings for all threads.
_SETTINGS_LOCK = threading.RLock()

_STYLE = {
    "font.family": [fonts.MAIN, "sans-serif"],
    "font.size": FONT_SIZE,
    # Text is never read as TeX, and stays text in SVG.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e9ecef",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Put our settings in place of the user's. Figures are made and saved inside this block."""
    with missing_letters.warning_once(), _SETTINGS_LOCK, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        matplotlib.style.use(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `picture` names them all, once
        yield


def wrapped(text: str, points: float, inches: float, bold: bool = False) -> list[str]:
    """Break a text in a font of so many points into lines of at most so many inches."""
    text = printable(text)
    letter_width = points * (_BOLD_LETTER_WIDTH if bold else _LETTER_WIDTH)
    columns = max(int(inches * POINTS_PER_INCH / letter_width), _FEWEST_LETTERS_A_LINE)
    if cell_len(text) == len(text):
        return textwrap.wrap(text, columns)

    # A Chinese character takes two columns, and a Thai vowel sign none: it must stay with its letter.
    return [line.plain.rstrip() for line in Text(text).wrap(Console(), columns)]


def picture(figure: Figure, kind: str, dpi: int, metadata: Mapping[str, str | None]) -> bytes:
    """The bytes of a "png", "svg" or "pdf" file."""
    coverage = fonts.assign_fonts(figure)
    missing_letters.report(coverage.missing)

    # Matplotlib would embed a PostScript font in a PDF as if it were TrueType, which strict readers refuse.
    font_type = _TRUETYPE if coverage.all_truetype else _DRAWN_GLYPHS
    stream = BytesIO()
    with mpl.rc_context({"pdf.fonttype": font_type}):
        figure.savefig(stream, format=kind, dpi=dpi, metadata=dict(metadata))
    return stream.getvalue()


def png(figure: Figure, dpi: int = 200) -> bytes:
    """A picture for a report or the screen."""
    return picture(figure, "png", dpi, {"Software": None})
