"""Text and small tables for the app. Everything that is passed in is escaped, so users' text stays text.

The functions return markup, which `html` puts on the page. The classes that they name are styled in `app.css`.
"""

from collections.abc import Collection, Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Literal

import panel as pn

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.results.diagnostics.verdict import Verdict

Tone = Literal["info", "good", "caution", "problem"]

STYLE = files("spatialapp.layouts.widgets").joinpath("app.css").read_text(encoding="utf-8")
SPACER = '<p class=""></p>'
"""The markup of a small gap."""
VERDICT_TONES: dict["Verdict", Tone] = {"usable": "good", "run_longer": "caution", "do_not_use": "problem"}
# A table with more columns may be wider than its card, and then the keyboard must be able to scroll it.
_MOST_COLUMNS_THAT_FIT = 5
_SIGNIFICANT_DIGITS = 3
_LEFT_ALIGNED = "words"


def html(*markup: str, **options: object) -> pn.pane.HTML:
    """A pane for markup made by the functions below. Without a `width`, it fills the room that it is given."""
    defaults: dict[str, object] = {"margin": 0}
    if "width" not in options:
        defaults["sizing_mode"] = "stretch_width"
    return pn.pane.HTML("".join(markup), stylesheets=[STYLE], disable_math=True, **defaults | options)


def tag(name: str, content: object, css_class: str = "") -> str:
    return f'<{name} class="{css_class}">{escape(str(content))}</{name}>'


def heading(text: str) -> str:
    return tag("h2", text)


def paragraph(text: str, css_class: str = "") -> str:
    return tag("p", text, css_class)


def quiet(text: str) -> str:
    """A paragraph of small grey print."""
    return paragraph(text, "quiet")


def notice(text: str, tone: Tone = "info", afterword: str = "") -> str:
    """A coloured box, with any `afterword` as a paragraph of its own. Screen readers announce a problem at once."""
    role = "alert" if tone == "problem" else "note"
    ending = f" {paragraph(afterword)}" if afterword else ""
    return f'<div role="{role}" class="notice {tone}">{escape(text)}{ending}</div>'


def status(text: str) -> str:
    """One line, which screen readers announce when they are idle."""
    return f'<p role="status" class="one-line">{escape(text)}</p>'


def cautions(texts: Iterable[str]) -> str:
    return "".join(notice(text, "caution") for text in texts)


def badge(text: str, tone: Tone) -> str:
    return tag("span", text, f"badge {tone}")


def numbered_list(items: Iterable[str]) -> str:
    entries = "".join(tag("li", item) for item in items)
    return f"<ol>{entries}</ol>"


def key_figure(title: str, value: str, beside: str = "") -> str:
    """One number in large type, under its title."""
    return f"{heading(title)}<div>{tag('span', value, 'figure')}{tag('span', beside, 'quiet')}</div>"


def table(frame: "pd.DataFrame", corner: str = "", text_columns: Collection[str] = ()) -> str:
    """Numbers are rounded and set to the right, and `text_columns` to the left. `corner` heads the row names."""
    css_classes = [_LEFT_ALIGNED if title in text_columns else "" for title in frame]
    titles = "".join(tag("th", title, css_class) for title, css_class in zip(frame, css_classes, strict=True))
    rows = "".join(_table_row(name, values, css_classes) for name, *values in frame.itertuples())
    markup = f"<table><thead><tr>{tag('th', corner)}{titles}</tr></thead><tbody>{rows}</tbody></table>"

    focusable = " tabindex=0" if len(css_classes) > _MOST_COLUMNS_THAT_FIT else ""
    return f'<div class="scroller"{focusable}>{markup}</div>'


def _table_row(name: object, values: list[str | float], css_classes: list[str]) -> str:
    from spatialapp.wording.quantities import number

    cells = [tag("th", name)]
    for value, css_class in zip(values, css_classes, strict=True):
        content = value if isinstance(value, str) else number(value, _SIGNIFICANT_DIGITS)
        cells.append(tag("td", content, css_class))
    return f"<tr>{''.join(cells)}</tr>"


def definitions(pairs: Iterable[tuple[str, str]], css_class: str = "") -> str:
    """A table without rules, with a name and its text in each row."""
    cell_class = f"{_LEFT_ALIGNED} {css_class}"
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', text, cell_class)}</tr>" for name, text in pairs)
    return f'<table class="bare"><tbody>{rows}</tbody></table>'
