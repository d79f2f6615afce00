"""The desktop window: `python -m spatialapp.layouts.hosting.window`, given the app's address on its standard input.

It has a process of its own because a toolkit that cannot start aborts, and the app must still say what to install.
"""

import os
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

if TYPE_CHECKING:
    from qtpy.QtWebEngineCore import QWebEngineDownloadRequest
    from webview import Window

_STANDARD_INPUT = 0
_QT = "qtwebengine"
_TOO_OLD_TO_DRAW_THE_PAGE = ("mshtml", "qtwebkit")


def main() -> None:
    """Show the window until it is closed, or the app ends. The exit status is 1 if it never opened."""
    url = sys.stdin.readline().strip()
    _end_with_the_app()
    import webview

    window = webview.create_window("spatialapp", url, width=1366, height=768, text_select=True, zoomable=True)
    assert window is not None

    def prepare(renderer: str) -> bool:
        """pywebview gives up if this returns False."""
        webview.settings["ALLOW_DOWNLOADS"] = renderer != _QT
        if renderer == _QT:
            window.events.before_show += _download_with_qt
        return renderer not in _TOO_OLD_TO_DRAW_THE_PAGE

    window.events.initialized += prepare
    webview.start(gui="qt" if sys.platform == "linux" else None)
    # Qt can crash as it is torn down, which would look like a window that never opened.
    os._exit(0 if window.events.shown.is_set() else 1)


def _end_with_the_app() -> None:
    """The pipe from the app closes when the app ends, however it does."""
    # On Windows, libraries cannot load while a thread waits on the standard input itself.
    pipe = os.dup(_STANDARD_INPUT)
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STANDARD_INPUT)

    def exit_once_closed() -> None:
        os.read(pipe, 1)
        os._exit(0)

    threading.Thread(target=exit_once_closed, daemon=True).start()


def _download_with_qt(window: "Window") -> None:
    """pywebview's own handler calls a method that Qt 6 has dropped, and would name the file after its address."""
    from qtpy.QtWidgets import QFileDialog

    def ask_where(download: "QWebEngineDownloadRequest") -> None:
        suggested = platformdirs.user_downloads_path() / download.downloadFileName()
        path, _ = QFileDialog.getSaveFileName(window.native, "Save", str(suggested))
        if path:
            download.setDownloadDirectory(str(Path(path).parent))
            download.setDownloadFileName(Path(path).name)
            download.accept()

    window.native.profile.downloadRequested.connect(ask_where)


if __name__ == "__main__":
    main()
