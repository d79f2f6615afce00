"""Drives real Chromium, and records every JavaScript error and every request that leaves 127.0.0.1."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from urllib.parse import urlsplit

import psutil
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
PATIENCE = 1000 * int(os.environ.get("SPATIALAPP_TEST_WAIT", 150))
MS_BETWEEN_LOOKS = 100
expect.set_options(timeout=PATIENCE)


def chromium_path():
    """The system's Chromium or Chrome, or None for Playwright's own."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    return os.environ.get("SPATIALAPP_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def open_page(host="127.0.0.1", **screen):
    """Requests to any other `host` are refused, and recorded."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        page = browser.new_context(viewport={"width": 1366, "height": 768}, **screen).new_page()
        page.set_default_timeout(PATIENCE)
        page.errors = []
        page.outside = []
        # Some steps stay on the page, hidden, while another is open.
        anywhere = page.get_by_text
        page.get_by_text = lambda *text, **options: anywhere(*text, **options).filter(visible=True)
        # By default it asks at every frame, and its searches of the page then slow the work that it waits for.
        page.wait_for_function = partial(page.wait_for_function, polling=MS_BETWEEN_LOOKS)

        def guard(route):
            page.outside.append(route.request.url)
            route.abort()

        page.context.route(lambda url: urlsplit(url).hostname not in (None, host), guard)
        page.on("websocket", lambda ws: urlsplit(ws.url).hostname == host or page.outside.append(ws.url))
        page.on("pageerror", lambda error: page.errors.append(str(error.stack or error)))
        page.on("console", lambda message: message.type != "error" or page.errors.append(message.text))
        yield page
        browser.close()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, log, **options):
    """A server process. Its output goes to `log`, and it and its children end with the block."""
    with log.open("wb") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)
        try:
            yield process
        finally:
            family = [process, *process.children(recursive=True)] if process.poll() is None else []
            for member in family:
                if member.is_running():
                    member.kill()
            psutil.wait_procs(family, timeout=10)


def printed(process, log, pattern):
    """Wait until the server has printed something."""
    for _ in range(1200):
        if found := re.search(pattern, log.read_text("utf-8", "replace")):
            return found[0]
        try:
            process.wait(0.1)
        except psutil.TimeoutExpired:
            continue
        break
    raise AssertionError(f"The server never printed {pattern}:\n{log.read_text('utf-8', 'replace')}")


@contextmanager
def launched(log, python=sys.executable):
    """`spatialapp`, as a user starts it. Yields the address that it prints."""
    with running([python, "-m", "spatialapp", "--no-browser"], log, cwd=log.parent) as process:
        yield printed(process, log, r"http://127\.0\.0\.1:\d+/\w+/")


def go(page, step):
    page.locator(".rail").get_by_text(step, exact=True).click()
    expect(page.get_by_role("heading", name=step, exact=True, level=1)).to_be_visible()


def click(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()


def choose(page, label, *options):
    """Pick in a drop-down list, by the text of its label."""
    field = page.locator(".MuiFormControl-root").filter(has=page.locator("label").get_by_text(label, exact=True))
    field.get_by_role("combobox").locator("visible=true").first.click(position={"x": 6, "y": 6})
    for option in options:
        page.locator(".MuiMenuItem-root").get_by_text(option, exact=True).click()
    # A list of several choices stays open, and only a click outside surely closes it. That click reopens any other.
    if page.locator(".MuiMenuItem-root input[type=checkbox], [aria-multiselectable=true]").count():
        page.mouse.click(700, 4)
    expect(page.locator(".MuiMenuItem-root")).to_have_count(0)


def type_in(page, label, value):
    field = page.locator(".MuiFormControl-root").filter(has=page.locator("label", has_text=label))
    box = field.locator("input, textarea").locator("visible=true").first
    box.click()
    box.fill(value)
    expect(box).to_have_value(value)
    box.press("Tab")
    page.wait_for_timeout(500)  # Panel gathers changes for a moment, and a click could overtake them.


def give(page, label, *paths):
    """Upload files with the button that has this label."""
    button = page.locator("label, button").filter(has=page.get_by_text(label, exact=True))
    button.locator("input[type=file]").set_input_files(paths)


def download(page, label, folder):
    """Click a button, and save the file that it sends."""
    with page.expect_download() as started:
        click(page, label)
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


FIGURES = """(name) => [...(window.Bokeh?.index.all_views() ?? [])]
    .filter((view) => view.model.name == name && view.el.checkVisibility())"""


# React draws a control some time after Bokeh has made a place for it, and that moves what lies below.
CONTROLS_ARE_DRAWN = """() => [...Bokeh.index.all_views()]
    .filter((view) => view.model.data?.label && view.el.checkVisibility())
    .every((view) => view.container?.childElementCount)"""


def wait_for_figures(page, name, count):
    page.wait_for_function(
        f"([name, count]) => ({FIGURES})(name).filter((v) => v.has_finished()).length == count", arg=[name, count]
    )


def point_of(page, area, figure=0):
    """Where on the screen an area lies, in one of the maps, once the layout has settled."""
    page.wait_for_function(CONTROLS_ARE_DRAWN)
    last = None
    while (point := _point_of(page, area, figure)) != last:
        last = point
        page.wait_for_timeout(300)
    return point


def _point_of(page, area, figure):
    return page.evaluate(
        f"""([area, figure]) => {{
            const view = ({FIGURES})("map")[figure], renderer = Bokeh.index.find_one(view.model.renderers[0])
            const box = view.canvas_view.el.getBoundingClientRect()
            const xs = renderer.glyph.sxs[area][0][0], ys = renderer.glyph.sys[area][0][0]
            const mean = (values) => values.reduce((a, b) => a + b) / values.length
            return [box.left + mean(xs), box.top + mean(ys)]
        }}""",
        [area, figure],
    )


def highlighted_pixels(page, name):
    """For each figure of a kind, how many pixels are painted in the colour of the selection."""
    return page.evaluate(
        f"""(name) => ({FIGURES})(name).map((view) => {{
            const canvas = view.canvas_view.overlays.canvas
            const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
            let count = 0
            for (let k = 0; k < pixels.length; k += 4)
                count += pixels[k] > 200 && pixels[k + 1] < 70 && pixels[k + 3] > 200
            return count
        }})""",
        name,
    )


def wait_for_highlights(page):
    """Until every map, and the scatterplot, shows a selection."""
    for _ in range(300):
        pixels = highlighted_pixels(page, "map") + highlighted_pixels(page, "scatter")
        if len(pixels) > 1 and min(pixels) > 10:
            return
        page.wait_for_timeout(100)
    raise AssertionError(f"Not every figure shows the selection: {pixels} pixels")
