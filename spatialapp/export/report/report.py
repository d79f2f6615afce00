"""A whole report."""

from collections.abc import Iterable, Iterator
from datetime import date

from spatialapp.errors import count
from spatialapp.export.figures.paper import drawing
from spatialapp.export.methods.paragraphs import Methods
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.report import alternatives, data, findings, model, results
from spatialapp.export.report.document import Block, Bullets, Document, Heading, Paragraph, Table
from spatialapp.project.versions import made_with
from spatialapp.wording.names import Titles
from spatialapp.wording.phrases import spoken


def report(released: ReleasedFit, title: str | None = None) -> Document:
    """Write the report, and draw its pictures."""
    with drawing():
        blocks = [
            *findings.findings_section(released),
            *results.maps_section(released),
            *results.time_section(released),
            *results.estimates_section(released),
            *data.data_section(released),
            *data.neighbours_section(released),
            *model.model_section(released),
            *model.checks_section(released),
            *alternatives.comparison_section(released),
            *alternatives.sensitivity_section(released),
            *_closing_sections(released),
        ]

    titles = _titles(released)
    return Document(
        title=title or released.subject.title,
        subtitle=_subtitle(released),
        marks=[titles.in_sentence(mark) for mark in released.subject.marks],
        page_warning=_page_warning(released),
        blocks=[_with_titles(block, titles, released.subject.fits) for block in blocks],
    )


def _subtitle(released: ReleasedFit) -> str:
    fit = released.fit
    about = f"A Bayesian analysis of {spoken(fit.outcome)} in {count(len(fit.study.ids), 'area')}"
    if fit.periods:
        about += f", {findings.name_period(fit.periods[0])} to {findings.name_period(fit.periods[-1])}"
    today = date.today()
    return f"{about}  ·  {today.day} {today:%B %Y}"


def _page_warning(released: ReleasedFit) -> str:
    subject = released.subject
    warnings = []
    if subject.fit.verdict != "usable":
        warnings.append(f"{subject.fit.diagnostics.headline}.")
    if subject.name in subject.outdated:
        warnings.append("Out of date.")
    return " ".join(warnings)


def _closing_sections(released: ReleasedFit) -> Iterator[Block]:
    """The methods, their references, and what it takes to reproduce the analysis."""
    methods = Methods(released)
    yield Heading("Methods")
    for text in methods.paragraphs(data.measure_autocorrelation(released)):
        yield Paragraph(text)

    yield Heading("References")
    for reference in methods.references:
        yield Paragraph(reference, "reference")

    yield Heading("To reproduce this")
    yield Paragraph(f"Software: {made_with(released.fit)}.", "note")
    for source in released.fit.study.sources:
        # Guesses at a few hidden counts could be tested against a checksum.
        checksum = "" if released.rule.hide_below else f", with SHA-256 {source.sha256}"
        yield Paragraph(f"Input: {source.name}{checksum}.", "note")


def _titles(released: ReleasedFit) -> Titles:
    """Those of the parameters of every fit that the report tells of."""
    subject = released.subject
    swept = [fit for sweep in subject.sweeps for fit in sweep.fits.values()]
    return Titles.of(*swept, *subject.fits.values())


def _with_titles(block: Block, titles: Titles, fit_names: Iterable[str]) -> Block:
    """The block with parameters in words, as the app shows them. Tables for programs keep their names."""
    reword = titles.keeping(fit_names).in_sentence  # a fit may be named 'lag'
    match block:
        case Paragraph(text, "" | "alarm"):
            return block._replace(text=reword(text))
        case Bullets(items):
            return Bullets([reword(item) for item in items])
        case Table(caption, cells, text_columns):
            if "Parameter" in cells:
                cells = cells.assign(Parameter=[titles.parameter(name) for name in cells["Parameter"]])
            return Table(caption, cells.map(reword).rename(columns=reword), text_columns)
    return block
