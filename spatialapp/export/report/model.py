"""The sections on the model: its equation, priors and verdict, and how well it fits."""

from collections.abc import Iterator

from spatialapp.export.figures import print_charts
from spatialapp.export.figures.paper import png
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.report.document import Block, Bullets, Heading, Paragraph, Picture, table_block
from spatialapp.export.tables import table_of
from spatialapp.wording.equation import equation
from spatialapp.wording.quantities import VERDICTS


def model_section(released: ReleasedFit) -> Iterator[Block]:
    """The equation, the priors, the verdict, and the warnings that belong to no other section."""
    fit = released.fit
    yield Heading("Model and verdict")
    for line in equation(released.model):
        yield Paragraph(line.text, "equation")
    caption = "Priors. An overlap near 1 means that the data added little to the prior."
    yield table_block(caption, table_of(released, "priors"))

    if fit.verdict == "usable":
        yield Paragraph(f"Verdict: {VERDICTS[fit.verdict].lower()}. {fit.diagnostics.sentence}")
    else:
        yield Paragraph(f"Verdict: {fit.diagnostics.sentence}", "alarm")

    elsewhere = {*fit.study.notes, *fit.model.outcome.notes, *fit.study.neighbours.notes, *fit.checks.warnings}
    notes = [note for note in released.notes if note not in elsewhere]
    if notes:
        yield Bullets(notes)


def checks_section(released: ReleasedFit) -> Iterator[Block]:
    """The posterior predictive checks, and the observed values against estimates and predictions."""
    checks = released.fit.checks
    yield Heading("Checks")
    yield Paragraph(f"{checks.predictive_sentence} {checks.residual_sentence}")
    caption = "The data against data simulated from the fit. A p near 0 or 1 marks something that the model misses."
    yield table_block(caption, table_of(released, "checks").rename(index=str.capitalize))

    if released.pooled_areas["observed"].notna().any():
        yield _observed_against_predicted(released)


def _observed_against_predicted(released: ReleasedFit) -> Picture:
    scoring = released.fit.scoring
    chart = print_charts.scatters([released.scatterplot(), released.scatterplot(held_out=True)])

    how = "that its own outcome still helps, through lag()" if scoring.leaks else "made without that area"
    caption = f"Each area's observed value against its estimate, and against a prediction {how}."
    if released.masks.hidden.any():
        caption += " Hidden areas are left out."
    return Picture(caption, png(chart))
