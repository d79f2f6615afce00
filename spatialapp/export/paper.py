"""What all figures for print share. They are drawn by Matplotlib, without a window or a browser."""

import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from io import BytesIO

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from spatialapp.export.text import printable
from spatialapp.plots.colours import INK, MUTED

WIDTH, DPI = 6.7, 300
ALARM = "#b3261e"
_SETTINGS = threading.RLock()
_OTHER_SCRIPTS = ("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS", "Noto Sans CJK JP")


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]


@contextmanager
def drawing() -> Iterator[None]:
    """Our settings in place of the user's. Text is never read as TeX, and stays text in SVG and PDF."""
    ours = {"font.family": _fonts(), "font.size": 8.5, "text.parse_math": False, "axes.formatter.use_mathtext": False}
    ours |= {"svg.fonttype": "none", "pdf.fonttype": 42, "hatch.linewidth": 0.5, "legend.frameon": False}
    ours |= dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK)
    ours |= dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), MUTED)
    ours |= {"axes.spines.top": False, "axes.spines.right": False, "grid.color": "#e9ecef", "axes.axisbelow": True}
    with _SETTINGS, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(ours)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def wrapped(text: str, points: float, inches: float, bold: bool = False) -> list[str]:
    return textwrap.wrap(printable(text), max(int(inches * 72 / (points * (0.62 if bold else 0.54))), 8))


def png(figure: Figure, dpi: int = 200) -> bytes:
    figure.savefig(stream := BytesIO(), format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()
