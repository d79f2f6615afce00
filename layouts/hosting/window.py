"""The desktop window: `python -m spatialapp.layouts.hosting.window`, given the app's address on its standard input.

It has a process of its own because a toolkit that cannot start aborts, and the app must still say what to install.
"""

import os
import sys
import threading
from pathlib import Path
from typing import Any

import platformdirs


def _end_with_the_app(source: int) -> None:
    os.read(source, 1)
    os._exit(0)


def _download_with_qt(window: Any) -> None:
    """pywebview's own handler calls a method that Qt 6 has dropped, and would name the file after its address."""
    from qtpy.QtWidgets import QFileDialog

    def ask(download: Any) -> None:
        suggested = platformdirs.user_downloads_path() / download.downloadFileName()
        if chosen := QFileDialog.getSaveFileName(window.native, "Save", str(suggested))[0]:
            download.setDownloadDirectory(str(Path(chosen).parent))
            download.setDownloadFileName(Path(chosen).name)
            download.accept()

    window.native.profile.downloadRequested.connect(ask)


def main() -> None:
    url = sys.stdin.readline().strip()
    # On Windows, libraries cannot load while a thread waits on the standard input itself.
    source = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_the_app, args=(source,), daemon=True).start()
    import webview

    window: Any = webview.create_window("spatialapp", url, width=1366, height=768, text_select=True, zoomable=True)

    def prepare(renderer: str) -> bool:
        webview.settings["ALLOW_DOWNLOADS"] = renderer != "qtwebengine"
        if renderer == "qtwebengine":
            window.events.before_show += _download_with_qt
        return renderer not in ("mshtml", "qtwebkit")  # These are too old to draw the page.

    window.events.initialized += prepare
    webview.start(gui="qt" if sys.platform == "linux" else None)
    # Qt can crash as it is torn down, which would look like a window that never opened.
    os._exit(0 if window.events.shown.is_set() else 1)


if __name__ == "__main__":
    main()
