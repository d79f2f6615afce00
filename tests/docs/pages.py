"""The manual's pages, and the code and links in them."""

import re
import shlex
from functools import cache

from markdown_it import MarkdownIt

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMAND = re.compile(r"(\w+=\S+ )*(spatialapp( |$)|(python|pytest|pip|panel|dask|ruff|mypy|uv) |\.ci/run)")


@cache
def text_of(*patterns):
    return "".join(path.read_text(encoding="utf-8") for pattern in patterns for path in ROOT.glob(pattern))


@cache
def tokens(page):
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
    return [token for block in blocks for token in (block, *(block.children or ()))]


def snippets(page):
    """In reading order, (kind, text): a `python` block, one `command`, or any other `inline` code."""
    for token in tokens(page):
        if token.type == "code_inline":
            yield "command" if COMMAND.match(token.content) else "inline", token.content
        elif token.info == "sh":
            yield from (("command", part) for part in re.split(r"\n| && ", token.content.replace("\\\n", "")) if part)
        elif token.info == "python":
            yield "python", token.content
        elif token.type in ("fence", "code_block"):
            assert token.info in ("text", "json"), (
                f"{page.name}: label this block python, sh, json or text:\n{token.content}"
            )


def words_of(command):
    """The variables that a command sets, and its other words."""
    words = shlex.split(command, comments=True)
    first = next(k for k, word in enumerate(words) if not re.match(r"\w+=", word))
    return dict(word.split("=", 1) for word in words[:first]), words[first:]


def targets(page):
    """Where its links and pictures point."""
    return [
        token.attrs.get("href") or token.attrs["src"] for token in tokens(page) if token.type in ("link_open", "image")
    ]


def anchors(page):
    """Of its headings, as GitHub spells them."""
    found = tokens(page)
    titles = (found[k + 1].content for k, token in enumerate(found) if token.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
