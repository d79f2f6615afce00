"""What Results says of a fit in words: its main findings, and its warnings."""

from collections.abc import Mapping

from panel.viewable import Viewable

from spatialapp.errors import count
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import fold
from spatialapp.results.fit import Fit
from spatialapp.wording.cautions import cautions_of, failed_checks
from spatialapp.wording.findings import headline
from spatialapp.wording.names import Titles


def headline_markup(fit: Fit, level: float, threshold: float | None, increases: Mapping[str, float]) -> str:
    if fit.verdict == "do_not_use":
        return text.paragraph("No findings are drawn from this fit, since its numbers cannot be trusted.", "headline")
    sentences = headline(fit, level, threshold, increases)
    if failed_checks(fit):
        sentences = [*sentences, "The model fails a check, so read this with care: see Checks."]
    return text.paragraph(" ".join(sentences), "headline")


def warnings_of(fit: Fit) -> list[Viewable]:
    """Those on the data come last and quietly, as earlier steps have given them. The verdict has a place of its own."""
    in_sentence = Titles.of(fit).in_sentence
    cautions = cautions_of(fit)
    on_the_fit = [*(check.sentence for check in cautions.checks), *cautions.others]
    markup = text.cautions(map(in_sentence, on_the_fit)) + "".join(
        text.notice(in_sentence(note)) for note in cautions.data
    )

    contents = [text.html(markup)] if markup else []
    if cautions.neighbours:
        notes = text.html(*(text.paragraph(in_sentence(note)) for note in cautions.neighbours))
        contents.append(fold(f"{count(len(cautions.neighbours), 'note')} on the neighbours", notes))
    return contents
