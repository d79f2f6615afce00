"""What all figures for print share. They are drawn by Matplotlib, without a window or a browser."""

import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO

import matplotlib as mpl
from matplotlib.figure import Figure
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from spatialapp.export.figures import fonts, missing_letters
from spatialapp.export.text import printable
from spatialapp.plots.maps.colours import INK, MUTED

WIDTH, DPI = 6.7, 300
ALARM = "#b3261e"
_SETTINGS = threading.RLock()
# PDF's numbers for two types of font.
_TRUETYPE = 42
_DRAWN_GLYPHS = 3


@contextmanager
def drawing() -> Iterator[None]:
    """Our settings in place of the user's. Text is never read as TeX, and stays text in SVG and PDF."""
    ours = {"font.family": [fonts.MAIN, "sans-serif"], "font.size": 8.5}
    ours |= {"text.parse_math": False, "axes.formatter.use_mathtext": False}
    ours |= {"svg.fonttype": "none", "hatch.linewidth": 0.5, "legend.frameon": False}
    ours |= dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK)
    ours |= dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), MUTED)
    ours |= {"axes.spines.top": False, "axes.spines.right": False, "grid.color": "#e9ecef", "axes.axisbelow": True}
    with missing_letters.warned_of(), _SETTINGS, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(ours)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `picture` names them all, once
        yield


def wrapped(text: str, points: float, inches: float, bold: bool = False) -> list[str]:
    text = printable(text)
    columns = max(int(inches * 72 / (points * (0.62 if bold else 0.54))), 8)
    if cell_len(text) == len(text):
        return textwrap.wrap(text, columns)
    # A Chinese character takes two columns, and a Thai vowel sign none: it must stay with its letter.
    return [line.plain.rstrip() for line in Text(text).wrap(Console(), columns)]


def picture(figure: Figure, kind: str, dpi: int, about: Mapping[str, str | None]) -> bytes:
    """The bytes of a png, svg or pdf file. Call it while `drawing`."""
    chosen = fonts.choose_for(figure)
    missing_letters.note(chosen.missing)
    # Matplotlib would embed a PostScript font in a PDF as if it were TrueType, which strict readers refuse.
    with mpl.rc_context({"pdf.fonttype": _TRUETYPE if chosen.all_truetype else _DRAWN_GLYPHS}):
        figure.savefig(stream := BytesIO(), format=kind, dpi=dpi, metadata=dict(about))
    return stream.getvalue()


def png(figure: Figure, dpi: int = 200) -> bytes:
    return picture(figure, "png", dpi, {"Software": None})
