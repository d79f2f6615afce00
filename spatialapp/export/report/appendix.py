"""The second half of a report: the data, the model and how far they can be trusted."""

from collections.abc import Iterator

import pandas as pd

from spatialapp.data.outcomes import ledger
from spatialapp.errors import InputError, count
from spatialapp.experiments.simulation import GRID
from spatialapp.explore.autocorrelation import Autocorrelation, autocorrelation
from spatialapp.export import tables
from spatialapp.export.document import Block, Bullets, Heading, Paragraph, Picture, Table
from spatialapp.export.figures import print_charts
from spatialapp.export.figures.paper import png
from spatialapp.export.figures.print_map import map_figure
from spatialapp.export.methods import Methods
from spatialapp.export.release.published import Published
from spatialapp.export.release.sheets import Sheet
from spatialapp.export.wording import joined, labelled
from spatialapp.plots.maps.layers import flag_layer, scale_title
from spatialapp.project.versions import made_with
from spatialapp.results.scores.scoring import Scoring
from spatialapp.wording.equation import equation
from spatialapp.wording.quantities import VERDICTS

MOST_MODELS = 10


def _data(shown: Published) -> Iterator[Block]:
    study = shown.fit.study
    yield Heading("Data")
    if credit := _credit(shown):
        yield Paragraph(f"Source: {credit}")
    yield from _ledger_of_refit(shown) if shown.rule.refit else _ledger(shown)
    # The ledger's sentence has the remarks.
    about_data = {*study.notes, *shown.model.outcome.notes} - set(study.preparation.remarks)
    if notes := [note for note in shown.notes if note in about_data]:
        yield Bullets(notes)
    if shown.rule.hide_below and study.notes:
        yield Paragraph(f"Left out, lest it quote counts: {count(len(study.notes), 'note')} on the files.", "note")
    if others := joined(map(shown.subject.in_words, shown.subject.other_topics)):
        own = shown.subject.in_words(shown.subject.topic)
        yield Paragraph(f"This report is about {own}. It does not cover {others}.", "note")


def _ledger(shown: Published) -> Iterator[Block]:
    lines = tables.table_of(shown, "ledger")
    hidden = lines.get("hidden", pd.Series(False, lines.index))
    if not hidden.any():
        yield Paragraph(ledger.sentence(lines))
    text = ledger.shown(shown.fit.ledger())
    for line in lines[hidden & lines["meaning"].isin(text.index)].itertuples():
        text.loc[line.meaning, text.columns[int(pd.notna(line.rows)) :]] = "hidden"
    yield Table("The ledger: what became of every row.", text.rename_axis("").reset_index(), {""})


def _ledger_of_refit(shown: Published) -> Iterator[Block]:
    lines = tables.table_of(shown, "ledger")
    unit = "area-period" if shown.fit.periods else "area"
    cases = {
        "used": f"{lines.at['used', 'cases']:,.0f}",
        "suppressed": f"{lines.at['suppressed', 'at_least']:,.0f} to {lines.at['suppressed', 'at_most']:,.0f}",
        "missing": "",
    }
    rows = [(line.meaning, f"{line.rows:,}", cases[line.Index]) for line in lines.itertuples() if line.rows]
    yield Table(
        f"What became of every {unit}.", pd.DataFrame(rows, columns=["", f"{unit.capitalize()}s", "Cases"]), {""}
    )
    yield Paragraph("Left out, lest they tell hidden counts: the totals of the files, and the notes on them.", "note")


def _credit(shown: Published) -> str:
    from spatialapp.data.examples import catalogue

    first = next(iter(shown.fit.study.steps), None)
    name = first["arguments"].get("name") if first and first["call"] == "example" else None
    return str(catalogue().get(name or "", {}).get("credit", ""))


def _neighbours(shown: Published) -> Iterator[Block]:
    graph = shown.fit.study.neighbours
    counts, degree = graph.counts(), graph.degree
    parts = "Every area is connected to every other through its neighbours."
    if counts["components"] > 1:
        parts = f"The map falls into {counts['components']:,} separate parts, islands included."
    yield Heading("Neighbours and autocorrelation")
    yield Paragraph(
        f"The neighbours ({graph.description}) form {count(counts['edges'], 'link')}. An area has {degree.mean():.1f} "
        f"on average, from {degree.min():.0f} to {degree.max():.0f}. {' '.join([parts, *graph.notes])}"
    )
    if found := _autocorrelation(shown):
        yield Paragraph(f"{found.sentence} {found.basis}")
        table = found.table()[["value", "expected"]].round(3)
        table["p"] = ["< 0.001" if p < 0.001 else "" if pd.isna(p) else f"{p:.3f}" for p in found.table()["p"]]
        caption = "Spatial autocorrelation of the observed values. The p-values are one-sided, for clustering."
        yield labelled(caption, table.rename(columns={"expected": "With no pattern"}))._replace(words={"Statistic"})
    else:
        yield Paragraph("Spatial autocorrelation cannot be measured with these data and neighbours.")


def _autocorrelation(shown: Published) -> Autocorrelation | None:
    try:
        return autocorrelation(shown.model.outcome, permutations=0)
    except InputError:
        return None


def _model(shown: Published) -> Iterator[Block]:
    fit, found = shown.fit, shown.fit.diagnostics
    yield Heading("Model and verdict")
    yield from (Paragraph(text, "equation") for _, text in equation(shown.model))
    caption = "Priors. An overlap near 1 means that the data added little to the prior."
    yield labelled(caption, tables.table_of(shown, "priors"))
    if fit.verdict == "usable":
        yield Paragraph(f"Verdict: {VERDICTS[fit.verdict].lower()}. {found.sentence}")
    else:
        yield Paragraph(f"Verdict: {found.sentence}", "alarm")
    told = (*fit.study.notes, *shown.model.outcome.notes, *fit.study.neighbours.notes, *fit.checks.warnings)
    if notes := [note for note in shown.notes if note not in told]:
        yield Bullets(notes)


def _checks(shown: Published) -> Iterator[Block]:
    fit, areas = shown.fit, shown.pooled
    yield Heading("Checks")
    yield Paragraph(f"{fit.checks.predictive_sentence} {fit.checks.residual_sentence}")
    caption = "The data against data simulated from the fit. A p near 0 or 1 marks something that the model misses."
    yield labelled(caption, tables.table_of(shown, "checks").rename(index=str.capitalize))
    if areas["observed"].notna().any():
        scoring = Scoring.of(fit)
        against = {"Fitted": areas["fitted_mean"], scoring.title: areas["predicted"]}
        chart = print_charts.scatters(areas["observed"], against, scale_title(fit.spec.denominator, fit.outcome))
        without = "that its own outcome still helps, through lag()" if scoring.leaks else "made without that area"
        caption = f"Each area's observed value against its estimate, and against a prediction {without}."
        yield Picture(caption + " Hidden areas are left out." * bool(shown.hidden.any()), png(chart))


def _comparison(shown: Published) -> Iterator[Block]:
    scores, comparison = shown.fit.scores, tables.comparison_of(shown)
    yield Heading("Comparison of models")
    if comparison:
        table = tables.table_of(shown, "comparison")
        table["reading"] += table["out_of_date"].map({True: "; out of date", False: ""})
        table["reading"] += (table["verdict"] == "run_longer").map({True: "; run longer", False: ""})
        yield Paragraph(" ".join([comparison.sentence, *comparison.warnings, f"This report is about '{shown.name}'."]))
        columns = ["model", "reading", "scored_by", "elpd_loo", "difference", "difference_se", "dic", "waic"]
        yield labelled("A higher score of left-out rows is better, and a lower DIC or WAIC.", table[columns])
    else:
        kind = Scoring.of(shown.fit).title.lower()
        yield Paragraph(
            f"No other fit of these data was compared with this one. Its {kind} score is "
            f"{scores['elpd_loo']:,.1f}, its DIC {scores['dic']:,.1f} and its WAIC {scores['waic']:,.1f}."
        )
    if "search" in shown.subject.left_out:
        yield Paragraph("The scores of the model search are left out, because they come from the true counts.", "note")
    if search := shown.subject.search:
        yield Paragraph(search.sentence)
        table = search.table()
        columns = [
            name for name in ("formula", "family", "reading", "verdict", "elpd_loo", "dic", "waic") if name in table
        ]
        caption = "The best models of the search." if search.ranked else "Models of the search, in no order of merit."
        yield labelled(caption, table[columns][:MOST_MODELS])


def _sensitivity(shown: Published) -> Iterator[Block]:
    sweep, simulation = shown.subject.sweep, shown.subject.simulation
    yield Heading("Sensitivity")
    if sweep:
        table = sweep.table()
        names = dict.fromkeys([*shown.fit.slopes[:2], sweep.parameter])
        columns = ["verdict", *(f"{name} mean" for name in names), "elpd_loo"]
        yield Paragraph(" ".join([sweep.sentence, *sweep.warnings]))
        yield labelled("The model refitted under other choices.", table[[name for name in columns if name in table]])
        if len(sweep.fits) > 1 and not shown.withheld.any():
            layer = shown.without_zeros(flag_layer(sweep))
            figure = map_figure(shown.fit.study, {"": Sheet.of(layer)}, "", layer.title, shown.marks, tallest=3.5)
            yield Picture("Whether each area is flagged as high under all of these choices, some or none.", png(figure))
    else:
        yield Paragraph("It was not tested whether the findings depend on the priors or the neighbours.")
    if "simulation" in shown.subject.left_out:
        yield Paragraph("The simulation study is left out, because it comes from the true counts.", "note")
    if simulation:
        yield Paragraph(simulation.sentence)
        if not simulation.study.neighbours.same_links(shown.fit.study.neighbours):
            yield Paragraph("This simulation used other neighbours than the fit.", "alarm")
        table = simulation.table()
        varied = [name for name in GRID if name == "slope" or table[name].nunique() > 1]
        columns = [*varied, "model", "replicates", "mean_estimate", "rmse", "coverage", "power"]
        yield labelled("How the models did on simulated data with a known slope.", table.reindex(columns=columns))


def _methods(shown: Published) -> Iterator[Block]:
    methods, study = Methods(shown), shown.fit.study
    yield Heading("Methods")
    yield from map(Paragraph, methods.paragraphs(_autocorrelation(shown)))
    yield Heading("References")
    yield from (Paragraph(entry, "reference") for entry in methods.references)
    yield from (Heading("To reproduce this"), Paragraph(f"Software: {made_with(shown.fit)}.", "note"))
    for source in study.sources:
        # Guesses at a few hidden counts could be tested against a checksum.
        checksum = "" if shown.rule.hide_below else f", with SHA-256 {source.sha256}"
        yield Paragraph(f"Input: {source.name}{checksum}.", "note")


SECTIONS = (_data, _neighbours, _model, _checks, _comparison, _sensitivity, _methods)
