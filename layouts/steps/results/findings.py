"""What Results says of a fit in words: its main findings, and its warnings."""

from collections.abc import Mapping

from spatialapp.errors import count
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, fold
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


class Warnings:
    """Those on the data come last and quietly, as earlier steps have given them. The verdict has a place of its own."""

    def __init__(self) -> None:
        self._cautions = text.html()
        self._on_neighbours: list[str] = []
        self.view = column(self._cautions)

    def show(self, fit: Fit) -> None:
        in_sentence = Titles.of(fit).in_sentence
        cautions = cautions_of(fit)
        on_the_fit = [*(check.sentence for check in cautions.checks), *cautions.others]
        on_the_data = "".join(text.notice(in_sentence(note)) for note in cautions.data)
        markup = text.cautions(map(in_sentence, on_the_fit)) + on_the_data
        self._cautions.param.update(object=markup, visible=bool(markup))

        notes = [text.paragraph(in_sentence(note)) for note in cautions.neighbours]
        if notes != self._on_neighbours:
            self._on_neighbours = notes
            folds = [fold(f"{count(len(notes), 'note')} on the neighbours", text.html(*notes))] if notes else []
            self.view.objects = [self._cautions, *folds]
