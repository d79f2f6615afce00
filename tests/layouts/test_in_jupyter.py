"""The app and the charts, in JupyterLab on the user's own computer."""

import json
import re
import shutil

import pytest
from bokeh.util.paths import static_path
from playwright.sync_api import expect

from tests.layouts import jupyter
from tests.layouts.browser import click, go, open_page, point_of, wait_for_figures, wait_for_highlights
from tests.layouts.jupyter import run
from tests.support import ROOT

pytestmark = pytest.mark.slow

EXAMPLE = "north-carolina.ipynb"
CARRIED_LIBRARY = re.compile(r"data-spatialapp-bokeh-[\w-]+=")


@pytest.fixture
def notebook(page, tmp_path):
    shutil.copy(ROOT / "examples" / EXAMPLE, tmp_path)
    with jupyter.lab(tmp_path, EXAMPLE) as url:
        page.set_viewport_size({"width": 1700, "height": 1300})
        page.goto(url)
        jupyter.wait_for_kernel(page)
        yield page
        page.screenshot(path=tmp_path / "notebook.png")
        errors = list(page.errors)
        page.goto("about:blank")
        page.errors[:] = errors


def test_clicking_and_code_in_the_example_notebook(notebook, tmp_path):
    frame = run(notebook, 0).locator("iframe").element_handle()
    app = frame.content_frame()
    wait_for_figures(app, "map", 1)
    go(app, "Model")
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)
    (x, y) = point_of(app, 91)
    corner = frame.bounding_box()
    notebook.mouse.click(corner["x"] + x, corner["y"] + y)
    wait_for_highlights(app)
    expect(app.locator(".areas .selected")).to_contain_text("Wake")
    app.goto(app.url)
    wait_for_figures(app, "map", 4)

    expect(run(notebook, 1)).to_contain_text("{'Fit 1': Fit('sids_1974 ~ nonwhite_share_1974 + bym2()'")
    expect(run(notebook, 2)).to_contain_text("0.2309")
    expect(run(notebook, 3)).to_contain_text("verdict='usable'")
    expect(run(notebook, 4).frame_locator("iframe").locator("canvas").first).to_be_visible()
    expect(run(notebook, 5).frame_locator("iframe").locator("canvas").first).to_be_visible()
    expect(run(notebook, 6)).to_contain_text("Northampton")
    output = run(notebook, 7)
    expect(output).to_contain_text("The conclusion holds")
    expect(output.frame_locator("iframe").locator("canvas").first).to_be_visible()
    expect(notebook.locator(".jp-OutputArea").get_by_text("Warning")).to_have_count(0)

    saved = jupyter.save(notebook, tmp_path, EXAMPLE)
    assert app.url.split("/")[-2] not in saved
    assert len(CARRIED_LIBRARY.findall(saved)) == 1


FUNNEL = """import spatialapp as sa
sa.ratios(sa.example("north-carolina-sids"), "sids_1974", exposure="births_1974").funnel()"""
EIGHT_MORE = "chart = _\nfor number in range(8):\n    display(chart)"


def wait_for_charts(page, count):
    expect(page.locator("iframe[title=Chart]")).to_have_count(count)
    for number in range(count):
        expect(page.locator("iframe[title=Chart]").nth(number).content_frame.locator("canvas").first).to_be_visible()


def test_ten_charts_share_one_library_and_outlive_the_one_that_carries_it(tmp_path):
    jupyter.write_notebook(tmp_path, FUNNEL, EIGHT_MORE, "chart", "sa.app()")
    with jupyter.lab(tmp_path) as url, open_page() as page:
        page.on("dialog", lambda leaving: leaving.accept())
        page.set_viewport_size({"width": 1700, "height": 1300})
        page.goto(url)
        jupyter.wait_for_kernel(page)
        for number in range(3):
            run(page, number)
        run(page, 0, count=4)
        wait_for_charts(page, 10)
        saved = jupyter.save(page, tmp_path)
        assert len(CARRIED_LIBRARY.findall(saved)) == 1
        assert len(saved) < (static_path() / "js" / "bokeh.min.js").stat().st_size

        # From the notebook alone, as for a colleague, or in an exported page.
        outputs = [output for cell in json.loads(saved)["cells"] for output in cell["outputs"]]
        exported = "".join("".join(output["data"]["text/html"]) for output in (outputs[-1], outputs[0]))
        (tmp_path / "exported.html").write_text(exported, "utf-8")
        colleague = page.context.browser.new_page()
        colleague.goto((tmp_path / "exported.html").as_uri())
        wait_for_charts(colleague, 2)
        colleague.close()

        # From the kernel alone.
        for number in (0, 1):
            jupyter.select(page, number)
            jupyter.menu(page, "Edit", "Clear Cell Output")
        assert not CARRIED_LIBRARY.search(jupyter.save(page, tmp_path))
        assert page.evaluate("caches.delete('spatialapp')")
        page.reload()
        wait_for_charts(page, 1)

        # No route leads to the app, as when Jupyter runs on another computer without the proxy.
        jupyter.wait_for_kernel(page)
        page.route(re.compile(r":\d+/\w{32}/here$"), lambda route: route.abort())
        advice = run(page, 3, count=5).frame_locator("iframe").get_by_role("status")
        expect(advice).to_contain_text("python -m pip install jupyter-server-proxy")

        # From the browser's store alone.
        jupyter.menu(page, "Kernel", "Shut Down Kernel")
        expect(page.locator("#jp-main-statusbar")).to_contain_text("No Kernel")
        page.reload()
        wait_for_charts(page, 1)
        assert page.outside == []
