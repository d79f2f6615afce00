import pytest

from tests.layouts.browser import launched, open_page


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log.txt"
    with launched(log) as url:
        yield url, log


@pytest.fixture
def page(tmp_path):
    with open_page() as page:
        yield page
        page.screenshot(path=tmp_path / "last.png")
        assert page.errors == []
        assert page.outside == []


@pytest.fixture
def app(page, server):
    url, log = server
    seen = len(log.read_text("utf-8", "replace"))
    page.goto(url)
    yield page
    assert "Traceback" not in log.read_text("utf-8", "replace")[seen:]
