"""Links, anchors and pictures lead somewhere, everything is led to, and quoted labels are the app's."""

import re

import pytest

from tests.docs.pages import PAGES, anchors, targets, text_of, tokens
from tests.support import ROOT


def places(page):
    for path, _, anchor in (target.partition("#") for target in targets(page) if "://" not in target):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("CONTRIBUTING.md")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [(path, at) for path, at in places(page) if not path.exists() or (at and at not in anchors(path))] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) - {path for path, _ in places(ROOT / "README.md")} == set()
    assert set((ROOT / "docs").rglob("*.png")) - {path for page in PAGES for path, _ in places(page)} == set()


@pytest.fixture(scope="module")
def source():
    return text_of("spatialapp/**/*.py", "layouts/**/*.py", "sample_data/*.toml")


def test_pages_that_the_code_names_exist(source):
    named = re.findall(r"docs/[\w-]+\.md", source + text_of("benchmarks/*.py"))
    assert named and [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_labels_in_bold_are_the_apps(page, source):
    """Bold also marks warnings, figures and the leads of paragraphs, which are left out."""
    inside = [parts for parts in zip(*(tokens(page)[k:] for k in range(3)), strict=False) if parts[0].content]
    bold = [text.content.removeprefix("Next: ") for _, mark, text in inside if mark.type == "strong_open"]
    labels = [words for words in bold if len(words.split()) < 6 and not re.search(r"^\d|[.:]$", words)]
    assert [label for label in labels if label not in source] == []
