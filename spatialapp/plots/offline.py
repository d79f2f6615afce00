"""Shows charts in notebooks without the internet, from which HoloViews' own extension fetches its scripts.

One chart of a notebook carries Bokeh's script, so that all of them draw wherever the file is opened. The others borrow
it from that chart, or failing that from the browser's store or the kernel: see `offline.js`.
"""

import gzip
import os
import re
import time
from base64 import b64encode
from functools import cache
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import bokeh
import holoviews as hv
from bokeh.embed import json_item
from bokeh.util.paths import static_path

from spatialapp.plots import jupyter

_VERSION = re.sub(r"\W", "-", bokeh.__version__)
_LIBRARY = f"spatialapp-bokeh-{_VERSION}"
_CARRYING_CELL = re.compile(rf'data-cell=\\"([^"\\]*)\\" data-{_LIBRARY}='.encode())
# A notebook that is saved within this many seconds of a chart being made may not have received it yet.
_ARRIVAL = 10


class CellRun(NamedTuple):
    """One run of a cell. `cell` is its id in the notebook, or empty if the kernel is not told."""

    cell: str
    number: int | None


class Carrier:
    """Knows which cell's output carries the library, and notices when that output has gone."""

    def __init__(self, notebook: Path | None) -> None:
        self._notebook = notebook
        self._run: CellRun | None = None
        self._known_until = 0.0

    def appoint(self, run: CellRun) -> bool:
        """Whether the chart that this run is about to show must carry the library. If so, it is taken to."""
        self._read_newer_save()
        if carrying := self._run:
            is_replaced = carrying.cell and carrying.cell == run.cell and carrying.number != run.number
            if not is_replaced:
                return False

        self._run = run
        self._known_until = time.time() + _ARRIVAL
        return True

    def _read_newer_save(self) -> None:
        """Only the file tells of a cell that was cleared or deleted, or run by an earlier kernel."""
        try:
            if not self._notebook or (saved := self._notebook.stat().st_mtime) <= self._known_until:
                return
            found = _CARRYING_CELL.search(self._notebook.read_bytes())
        except OSError:
            return

        self._known_until = saved
        cell = found[1].decode() if found else None
        if not self._run or self._run.cell != cell:
            self._run = None if cell is None else CellRun(cell, number=None)


@cache
def display_in_notebooks() -> None:
    """Have IPython show HoloViews objects by `_as_iframe`. Outside IPython it does nothing."""
    shell = jupyter.ipython_shell()
    if shell and shell.display_formatter:
        shell.display_formatter.formatters["text/html"].for_type(hv.core.Dimensioned, _as_iframe)
        jupyter.answer(_LIBRARY, lambda origin: _packed_library())


def _as_iframe(chart: hv.core.Dimensioned) -> str | None:
    """None if the user has loaded HoloViews' extension."""
    if getattr(hv.extension, "_loaded", False):
        return None

    item = json_item(hv.render(chart, backend="bokeh"), "chart")
    item["doc"].pop("defs", None)  # Those of Panel's widgets, which a chart does not use.
    script = files("spatialapp.plots").joinpath("offline.js").read_text(encoding="utf-8")
    page = jupyter.framed_script('<div id="chart"></div>', script, {"version": _VERSION, "chart": item})
    return f'<iframe title="Chart" width="100%" height="400" style="border: 0"{_cargo()} {page}></iframe>'


def _cargo() -> str:
    """The attributes by which a frame carries the library, if it is to. Colab keeps each output from the others."""
    run = _this_run()
    if not (jupyter.in_colab() or _carrier().appoint(run)):
        return ""
    return f' data-cell="{escape(run.cell)}" data-{_LIBRARY}="{_packed_library()}"'


def _this_run() -> CellRun:
    shell = jupyter.ipython_shell()
    request = getattr(shell, "parent_header", None) or {}
    return CellRun(request.get("metadata", {}).get("cellId", ""), shell.execution_count if shell else None)


@cache
def _carrier() -> Carrier:
    """Jupyter's server names the notebook that it started the kernel for."""
    name = os.environ.get("JPY_SESSION_NAME", "")
    return Carrier(Path(name) if name.endswith(".ipynb") else None)


@cache
def _packed_library() -> str:
    script = (static_path() / "js" / "bokeh.min.js").read_bytes()
    return b64encode(gzip.compress(script, mtime=0)).decode()
