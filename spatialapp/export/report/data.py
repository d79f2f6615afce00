"""The sections on the data: what became of every row, and the neighbours."""

from collections.abc import Iterator

import pandas as pd

from spatialapp.data.examples import catalogue
from spatialapp.data.outcomes import ledger
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, joined
from spatialapp.explore.autocorrelation import Autocorrelation, autocorrelation
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.report.document import Block, Bullets, Heading, Paragraph, Table, table_block
from spatialapp.export.tables import table_of

_SMALLEST_P = 0.001


def data_section(released: ReleasedFit) -> Iterator[Block]:
    """The source, the ledger, the notes on the data, and which diseases the report does not cover."""
    study = released.fit.study
    yield Heading("Data")
    credit = _credit(study)
    if credit:
        yield Paragraph(f"Source: {credit}")
    yield from _ledger_of_refit(released) if released.rule.refit else _ledger(released)

    # The ledger's sentence has the remarks.
    about_data = {*study.notes, *released.model.outcome.notes} - set(study.preparation.remarks)
    notes = [note for note in released.notes if note in about_data]
    if notes:
        yield Bullets(notes)
    if released.rule.hide_below and study.notes:
        yield Paragraph(f"Left out, lest it quote counts: {count(len(study.notes), 'note')} on the files.", "note")

    subject = released.subject
    if subject.other_topics:
        covered = subject.describe_topic(subject.topic)
        others = joined(subject.describe_topic(topic) for topic in subject.other_topics)
        yield Paragraph(f"This report is about {covered}. It does not cover {others}.", "note")


def _credit(study: Study) -> str:
    """Whom the data of an example come from; empty for the user's own."""
    if not study.steps or study.steps[0]["call"] != "example":
        return ""
    entry = catalogue().get(study.steps[0]["arguments"].get("name", ""), {})
    return str(entry.get("credit", ""))


def _ledger(released: ReleasedFit) -> Iterator[Block]:
    lines = table_of(released, "ledger")
    hidden_lines = lines[lines["hidden"]] if "hidden" in lines else lines[:0]
    if hidden_lines.empty:
        yield Paragraph(ledger.sentence(lines))

    # The lines as text, by their meaning. The first column is the number of rows, which may be shown unless blanked.
    text = ledger.shown(released.fit.ledger())
    for line in hidden_lines.itertuples():
        if line.meaning in text.index:
            columns = text.columns if pd.isna(line.rows) else text.columns[1:]
            text.loc[line.meaning, columns] = "hidden"
    yield Table("The ledger: what became of every row.", text.rename_axis("").reset_index(), text_columns={""})


def _ledger_of_refit(released: ReleasedFit) -> Iterator[Block]:
    lines = table_of(released, "ledger")
    cases = {
        "used": f"{lines.at['used', 'cases']:,.0f}",
        "suppressed": f"{lines.at['suppressed', 'at_least']:,.0f} to {lines.at['suppressed', 'at_most']:,.0f}",
        "missing": "",
    }
    rows = [(line.meaning, f"{line.rows:,}", cases[line.Index]) for line in lines.itertuples() if line.rows]
    text = pd.DataFrame(rows, columns=["", f"{released.cell_noun.capitalize()}s", "Cases"])
    yield Table(f"What became of every {released.cell_noun}.", text, text_columns={""})
    yield Paragraph("Left out, lest they tell hidden counts: the totals of the files, and the notes on them.", "note")


def neighbours_section(released: ReleasedFit) -> Iterator[Block]:
    """The graph of neighbours, and the spatial autocorrelation of the observed values."""
    yield Heading("Neighbours and autocorrelation")
    yield Paragraph(_describe_neighbours(released.fit.study))

    measured = measure_autocorrelation(released)
    if measured is None:
        yield Paragraph("Spatial autocorrelation cannot be measured with these data and neighbours.")
        return

    yield Paragraph(f"{measured.sentence} {measured.basis}")
    statistics = measured.table()
    table = statistics[["value", "expected"]].round(3).rename(columns={"expected": "With no pattern"})
    table["p"] = [_p_value(p) for p in statistics["p"]]
    caption = "Spatial autocorrelation of the observed values. The p-values are one-sided, for clustering."
    # The p-values are text, but are set as numbers are.
    yield table_block(caption, table)._replace(text_columns={"Statistic"})


def measure_autocorrelation(released: ReleasedFit) -> Autocorrelation | None:
    """That of the observed values, or None where it cannot be measured."""
    try:
        return autocorrelation(released.model.outcome, permutations=0)
    except InputError:
        return None


def _describe_neighbours(study: Study) -> str:
    neighbours = study.neighbours
    counts = neighbours.counts()
    degree = neighbours.degree
    if counts["components"] > 1:
        connection = f"The areas fall into {counts['components']:,} separate parts, islands included."
    else:
        connection = "Every area is connected to every other through its neighbours."

    sentences = [
        f"The neighbours ({neighbours.description}) form {count(counts['edges'], 'link')}.",
        f"An area has {degree.mean():.1f} on average, from {degree.min():.0f} to {degree.max():.0f}.",
        connection,
        *neighbours.notes,
    ]
    return " ".join(sentences)


def _p_value(p: float) -> str:
    if pd.isna(p):
        return ""
    return f"< {_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"
