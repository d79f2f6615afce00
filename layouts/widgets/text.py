"""Text and small tables for the app. Everything that is passed in is escaped, so users' text stays text."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import panel as pn

if TYPE_CHECKING:
    import pandas as pd

STYLE = files("spatialapp.layouts.widgets").joinpath("app.css").read_text(encoding="utf-8")
TONES = {"usable": "good", "run_longer": "caution", "do_not_use": "problem"}


def html(*markup: str, **options: Any) -> pn.pane.HTML:
    """A pane for markup made by the functions below."""
    sizing = {} if "width" in options else {"sizing_mode": "stretch_width"}
    return pn.pane.HTML("".join(markup), stylesheets=[STYLE], disable_math=True, **{"margin": 0} | sizing | options)


def tag(name: str, text: object, kind: str = "") -> str:
    return f'<{name} class="{kind}">{escape(str(text))}</{name}>'


def heading(text: str) -> str:
    return tag("h2", text)


def say(text: str, kind: str = "") -> str:
    return tag("p", text, kind)


def quiet(text: str) -> str:
    return say(text, "quiet")


def notice(text: str, tone: str = "info") -> str:
    """`tone` is "info", "good", "caution" or "problem"."""
    role = "alert" if tone == "problem" else "note"
    return f'<div role="{role}" class="notice {tone}">{escape(text)}</div>'


def badge(text: str, tone: str) -> str:
    return tag("span", text, f"badge {tone}")


def bullets(items: Iterable[str], kind: str = "ul") -> str:
    return f"<{kind}>{''.join(tag('li', item) for item in items)}</{kind}>"


def figure(title: str, value: str, beside: str = "") -> str:
    return f"{heading(title)}<div>{tag('span', value, 'figure')}{tag('span', beside, 'quiet')}</div>"


def table(frame: "pd.DataFrame", corner: str = "", words: Iterable[str] = ()) -> str:
    """Numbers are rounded and set to the right. The columns named in `words` are set to the left."""
    from spatialapp.wording.quantities import number

    kinds = ["words" if column in set(words) else "" for column in frame]
    head = tag("th", corner) + "".join(tag("th", name, kind) for name, kind in zip(frame, kinds, strict=True))
    rows = []
    for name, *values in frame.itertuples():
        cells = (tag("td", v if isinstance(v, str) else number(v, 3), k) for v, k in zip(values, kinds, strict=True))
        rows.append(f"<tr>{tag('th', name)}{''.join(cells)}</tr>")
    whole = f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    # The keyboard must be able to scroll a table that may be wider than its card.
    return f'<div class="scroller"{" tabindex=0" * (len(kinds) > 5)}>{whole}</div>'


def definitions(pairs: Iterable[tuple[str, str]], kind: str = "") -> str:
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', text, f'words {kind}')}</tr>" for name, text in pairs)
    return f'<table class="bare"><tbody>{rows}</tbody></table>'
