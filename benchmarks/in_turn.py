"""What the benchmarks of the app share: the first release and this checkout, each served, and a meter on the page."""

import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from against_release import CHECKOUT, install_release

sys.path.insert(0, str(CHECKOUT))

from tests.layouts.browser import open_page, printed, running

# Resolves to the milliseconds from the next release of the mouse to the end of the first frame in which `done` holds.
STOPWATCH = """(done) => {
    window.stopped = new Promise((resolve, reject) => addEventListener("pointerup", (event) => {
        setTimeout(() => reject(new Error(`Never true: ${done}`)), 120000)
        const stop = () => setTimeout(() => resolve(performance.now() - event.timeStamp))
        const check = () => done() ? stop() : requestAnimationFrame(check)
        requestAnimationFrame(check)
    }, {once: true, capture: true}))
}"""
# The page and the app are at rest once they use less than this share of a core, for this many milliseconds.
RESTING_SHARE = 0.05
RESTING_MS = 400


class Cost(NamedTuple):
    """Milliseconds until the result is on screen; CPU milliseconds until all is at rest; kB sent to the page."""

    wall: float
    page: float
    app: float
    sent: float

    @property
    def cpu(self):
        return self.page + self.app


def median(costs):
    return Cost(*np.median(list(costs), axis=0))


def beside(then, now, digits=0):
    """A figure of this checkout, with that of the release and their ratio."""
    return f"{now:,.{digits}f} / {then:,.{digits}f} = {now / then:.2f}"


def versions(folder):
    """A folder for the release and one for the checkout. SPATIALAPP_RELEASE may name a copy that is installed."""
    release = folder / "release"
    checkout = folder / "checkout"
    for each in (release, checkout):
        each.mkdir(exist_ok=True)
    if not (release / "site").exists():
        if installed := os.environ.get("SPATIALAPP_RELEASE"):
            (release / "site").symlink_to(Path(installed).resolve())
        else:
            install_release(release)
    return release, checkout


def environment(version, **settings):
    """The release is found first in its own folder, and is not there in the checkout's."""
    variables = os.environ | {"PYTHONPATH": str(version / "site"), "SPATIALAPP_CACHE": str(version / "cache")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    return variables | settings


@contextmanager
def launch(version, autosave="off"):
    """Yields the `Meter` of an empty page, beside a new app."""
    log = version / "log.txt"
    command = [sys.executable, "-m", "spatialapp", "--no-browser"]
    variables = environment(version, SPATIALAPP_AUTOSAVE=str(autosave))
    with open_page() as page, running(command, log, cwd=version, env=variables) as app:
        yield Meter(page, app, printed(app, log, r"http://127\.0\.0\.1:\d+/\w+/"))
        assert not page.errors, page.errors


class Meter:
    """Reads the CPU time of the page's own thread and of the app's process, and the bytes that pass between them."""

    def __init__(self, page, app, url):
        self.page = page
        self.app = app
        self.url = url
        self.tools = page.context.new_cdp_session(page)
        self.tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        self._received = 0
        page.on("websocket", lambda socket: socket.on("framereceived", self._count))

    def _count(self, frame):
        self._received += len(frame)

    def read(self):
        metrics = {each["name"]: each["value"] for each in self.tools.send("Performance.getMetrics")["metrics"]}
        seconds = [time.perf_counter(), metrics["TaskDuration"], sum(self.app.cpu_times()[:2])]
        return np.array([*np.multiply(seconds, 1000), self._received / 1000])

    def of(self, action, *arguments):
        before = self.read()
        action(*arguments)
        return Cost(*(self.read() - before))

    def rest(self):
        while self.of(self.page.wait_for_timeout, RESTING_MS).cpu > RESTING_SHARE * RESTING_MS:
            pass

    def release_mouse(self, done):
        """The cost of what follows. `done` is JavaScript for a function that says whether the result is there."""
        self.rest()
        self.page.evaluate(f"() => ({STOPWATCH})({done})")
        before = self.read()
        self.page.mouse.up()
        wall = self.page.evaluate("window.stopped")
        self.rest()
        return Cost(*(self.read() - before))._replace(wall=wall)

    def click(self, target, done):
        """Playwright's search for the target, which runs in the page, is not counted."""
        target.hover()
        self.page.mouse.down()
        return self.release_mouse(done)
