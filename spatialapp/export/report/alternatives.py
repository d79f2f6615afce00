"""The sections on what else was tried: other models, other priors and neighbours, and simulated data."""

from collections.abc import Iterator, Sequence

import pandas as pd

from spatialapp.experiments.experiment import E
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import GRID, Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.export.figures.print_map import small_map
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.release.sheets import Sheet
from spatialapp.export.report.document import Block, Heading, Paragraph, Picture, Subheading, table_block
from spatialapp.export.tables import table_of
from spatialapp.plots.maps.layers import flag_layer
from spatialapp.results.comparing.comparison import Comparison
from spatialapp.results.fit import Fit
from spatialapp.wording.experiments import experiment_settings, experiment_titles

_MOST_SEARCHED_MODELS = 10
_MOST_SWEPT_SLOPES = 2


def comparison_section(released: ReleasedFit) -> Iterator[Block]:
    """The fit's scores among those of the project's other fits, and any model searches."""
    subject = released.subject
    yield Heading("Comparison of models")
    comparison = subject.comparison()
    if comparison:
        yield from _comparison(released, comparison)
    else:
        yield _scores_alone(subject.fit)

    if "search" in subject.left_out:
        yield Paragraph("The scores of the model search are left out, because they come from the true counts.", "note")
    for search, opening in _with_openings(subject.shown_searches, "Model search"):
        yield from (*opening, *_search(search))


def _with_openings(experiments: Sequence[E], noun: str) -> Iterator[tuple[E, list[Block]]]:
    """Each experiment with a heading that tells it from the others, and its settings."""
    for experiment, title in zip(experiments, experiment_titles(experiments), strict=True):
        yield experiment, [Subheading(f"{noun}. {title}"), Paragraph(experiment_settings(experiment), "note")]


def _comparison(released: ReleasedFit, comparison: Comparison) -> Iterator[Block]:
    which = f"This report is about '{released.subject.name}'."
    yield Paragraph(" ".join([comparison.sentence, *comparison.warnings, which]))

    table = table_of(released, "comparison")
    table.loc[table["out_of_date"], "reading"] += "; out of date"
    table.loc[table["verdict"] == "run_longer", "reading"] += "; run longer"
    columns = ["model", "reading", "scored_by", "elpd_loo", "difference", "difference_se", "dic", "waic"]
    yield table_block("A higher score of left-out rows is better, and a lower DIC or WAIC.", table[columns])


def _scores_alone(fit: Fit) -> Paragraph:
    scores = fit.scores
    return Paragraph(
        f"No other fit of these data was compared with this one. Its {fit.scoring.title.lower()} score is "
        f"{scores['elpd_loo']:,.1f}, its DIC {scores['dic']:,.1f} and its WAIC {scores['waic']:,.1f}."
    )


def _search(search: Search) -> Iterator[Block]:
    yield Paragraph(search.sentence)
    table = _columns_of(search.table(), ["formula", "family", "reading", "verdict", "elpd_loo", "dic", "waic"])
    caption = "The best models of the search." if search.ranked else "Models of the search, in no order of merit."
    yield table_block(caption, table[:_MOST_SEARCHED_MODELS])


def sensitivity_section(released: ReleasedFit) -> Iterator[Block]:
    """Any sweeps, and any simulation studies."""
    subject = released.subject
    yield Heading("Sensitivity")
    for sweep, opening in _with_openings(subject.sweeps, "Sweep"):
        yield from (*opening, *_sweep(released, sweep))
    if not subject.sweeps:
        yield Paragraph("It was not tested whether the findings depend on the priors or the neighbours.")

    for simulation, opening in _with_openings(subject.simulations, "Simulation"):
        yield from (*opening, *_simulation(simulation, subject.fit))
    if "simulation" in subject.left_out:
        which = "Any other simulation study" if subject.simulations else "The simulation study"
        yield Paragraph(f"{which} is left out, because it comes from the true counts.", "note")


def _sweep(released: ReleasedFit, sweep: Sweep) -> Iterator[Block]:
    yield Paragraph(" ".join([sweep.sentence, *sweep.warnings]))
    parameters = dict.fromkeys([*released.fit.slopes[:_MOST_SWEPT_SLOPES], sweep.parameter])
    columns = ["verdict", *(f"{name} mean" for name in parameters), "elpd_loo"]
    yield table_block("The model refitted under other choices.", _columns_of(sweep.table(), columns))

    # A flag is an estimate too.
    if released.fit.study.has_map and len(sweep.fits) > 1 and not released.masks.withheld.any():
        sheet = Sheet.of(released.sheets.without_zeros(flag_layer(sweep)))
        caption = "Whether each area is flagged as high under all of these choices, some or none."
        yield Picture(caption, small_map(released.fit.study, sheet, released.subject.marks))


def _simulation(simulation: Simulation, fit: Fit) -> Iterator[Block]:
    yield Paragraph(simulation.sentence)
    if not simulation.study.neighbours.same_links(fit.study.neighbours):
        yield Paragraph("This simulation used other neighbours than the fit.", "alarm")

    table = simulation.table()
    settings = [name for name in GRID if name == "slope" or table[name].nunique() > 1]
    columns = [*settings, "model", "replicates", "mean_estimate", "rmse", "coverage", "power"]
    yield table_block("How the models did on simulated data with a known slope.", table.reindex(columns=columns))


def _columns_of(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Those of these columns that a table has."""
    return table[[name for name in names if name in table]]
