"""One map of a fit as a page of its own, with the title, marks and notes that must go with it."""

from matplotlib.figure import Figure

from spatialapp.export.choices import Choices
from spatialapp.export.figures.paper import DPI, drawing, picture, png
from spatialapp.export.figures.print_map import map_figure
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.text import printable
from spatialapp.wording.quantities import describe

_PREVIEW_DPI = 130


def map_page(released: ReleasedFit, kind: str, choices: Choices) -> bytes:
    """The page as the bytes of a "png", "svg" or "pdf" file."""
    title = printable(" ".join([*released.subject.marks, choices.title or released.subject.title]))
    with drawing():
        return picture(_page_figure(released, choices), kind, DPI, {"Title": title})


def preview_map(released: ReleasedFit, choices: Choices) -> bytes:
    """The page as a PNG for the screen."""
    with drawing():
        return png(_page_figure(released, choices), _PREVIEW_DPI)


def _page_figure(released: ReleasedFit, choices: Choices) -> Figure:
    fit = released.fit
    position = released.sheets.position(choices.period)
    sheet = released.sheets.sheet(choices.what or "fitted", position).classed(choices.classes)

    subtitle = sheet.title
    if position is not None:
        subtitle += f", {fit.periods[position]}"
    elif fit.periods:
        subtitle += ", all periods"

    about_rule = " ".join(released.rule_sentences)
    about_model = f"Model: {describe(fit.spec)}. Verdict: {fit.verdict.replace('_', ' ')}."
    return map_figure(
        fit.study,
        {"": sheet},
        title=choices.title or released.subject.title,
        subtitle=subtitle,
        marks=released.subject.marks,
        notes=[about_rule, about_model],
    )
