"""The paragraph on inference: how the posterior was sampled, and how the model was checked and chosen."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from spatialapp.errors import count, joined
from spatialapp.experiments.search import IN_SAMPLE, TITLES
from spatialapp.export.methods.citations import Citations
from spatialapp.export.methods.descriptions import describe_sampler
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.release.subject import SearchRecord
from spatialapp.models.spec import ModelSpec
from spatialapp.project.versions import release_that_made
from spatialapp.results.fit import Fit


def sampling_sentences(released: ReleasedFit, citations: Citations) -> list[str]:
    """The sampler, its convergence, and what is reported of the draws."""
    fit = released.fit
    diagnostics = fit.diagnostics
    software = citations.cite(f"{release_that_made(fit)}, which builds on NumPyro", "numpyro")
    sampler = describe_sampler(diagnostics.sampler, citations)
    criteria = citations.cite("Convergence was judged by split R-hat and effective sample sizes", "rhat")
    least_ess = min(diagnostics.min_ess, diagnostics.min_tail_ess)
    met = "met" if fit.verdict == "usable" else "did NOT meet"
    return [
        f"The posterior was sampled in {software}, by {sampler}: {count(diagnostics.chains, 'chain')} of "
        f"{diagnostics.draws:,} kept draws, from seed {fit.sampling.seed}.",
        f"{criteria}: the largest R-hat was {diagnostics.max_rhat:.3f}, the smallest effective size {least_ess:,.0f}, "
        f"and {count(diagnostics.divergences, 'step')} diverged.",
        f"These {met} the software's criteria.",
        f"We report posterior means (medians for ratios) and equal-tailed {released.level_text} intervals.",
        _source_of_estimates(fit, citations),
    ]


def _source_of_estimates(fit: Fit, citations: Citations) -> str:
    """Whether the fitted values were read from their `quantiles` or from the plain draws."""
    if not any(quantiles.known.any() for quantiles in fit.quantiles.values()):
        return "Fitted values were summarised directly from the draws."
    moments = citations.cite("four moments, which were estimated from the draws with control variates", "mira")
    curves = citations.cite("smooth distributions", "fleishman")
    sentence = f"Fitted values were summarised from {curves} with their first {moments}"

    tables = {"areas": fit.area_facts, "cells": fit.cell_facts}
    varies = {group: table["ess"].notna().to_numpy() for group, table in tables.items() if table is not None}
    if all(quantiles.known[varies[group]].all() for group, quantiles in fit.quantiles.items()):
        return f"{sentence}."
    return f"{sentence}; those that no such distribution described were summarised directly from the draws."


def assessment_sentences(released: ReleasedFit, citations: Citations) -> Iterator[str]:
    """The checks, the scores, any search, sweep and simulation, and the release rule."""
    subject = released.subject
    comparison = subject.comparison()
    yield "Fit was checked against posterior predictive simulations."
    yield _scores(comparison.fits if comparison else {subject.name: subject.fit}, citations)
    if comparison and not comparison.ranked:
        yield "The scores were not reliable enough to rank the models."

    for record in subject.searches:
        yield _search(record, subject.fit.spec)
    if subject.searches:
        yield "The intervals do not allow for the choice among those models."

    for number, sweep in enumerate(subject.sweeps):
        opening = "We also" if number else "To test sensitivity, we"
        setting = f"prior on {sweep.vary}" if sweep.noun == "prior" else sweep.noun
        yield f"{opening} refitted with the {setting} set to {joined(sweep.fits)}."
    if subject.simulations:
        studied = citations.cite("Bias, coverage and power were studied by simulation", "latouche")
        several = f", in {len(subject.simulations)} studies" if len(subject.simulations) > 1 else ""
        yield f"{studied}{several}."
    yield from released.rule_sentences


def _scores(fits: Mapping[str, Fit], citations: Citations) -> str:
    names_by_method = defaultdict(list)
    for name, fit in fits.items():
        names_by_method[_cross_validation(fit, citations)].append(f"'{name}'")
    if len(names_by_method) == 1:
        methods = joined(names_by_method)
    else:
        methods = joined(f"{method} for {joined(names)}" for method, names in names_by_method.items())

    action = f"compared {len(fits)} models" if len(fits) > 1 else "scored prediction"
    return f"We {action} by {methods}, and by {citations.cite('DIC', 'dic')} and {citations.cite('WAIC', 'waic')}."


def _cross_validation(fit: Fit, citations: Citations) -> str:
    """How the fit's rows were left out: all by refits, or by importance sampling with or without some refits."""
    scoring = fit.scoring
    in_folds = f"{scoring.folds}-fold cross-validation"
    if scoring.refitted == scoring.rows:
        return in_folds if scoring.folds else "leave-one-out cross-validation with a refit for each row"

    method = citations.cite("leave-one-out cross-validation with Pareto-smoothed importance sampling", "loo")
    if scoring.refitted:
        refits = in_folds if scoring.folds else "refits without them"
        method += f", replaced in {count(scoring.refitted, 'row')} by {refits}"
    if scoring.leaks:
        method += ", which flatters a model with the neighbours' outcomes"
    return method


def _search(record: SearchRecord, reported: ModelSpec) -> str:
    method = "Backward elimination" if record.method == "backward" else "A search of all subsets"
    if record.folds and record.criterion not in IN_SAMPLE:
        criterion = f"{record.folds}-fold cross-validation"
    else:
        criterion = TITLES[record.criterion]

    search = record.search
    if search is None:
        return f"{method} scored models of this outcome by {criterion}."
    opening = f"{method} scored {count(len(search.results), 'model')} of this outcome by {criterion}"
    if not search.ranked:
        return f"{opening}, but not reliably enough to rank them."

    table = search.table()
    ranks = table.index[(table["formula"] == reported.formula) & (table["family"] == reported.family)]
    if len(ranks) == 0:
        return f"{opening}."
    return f"{opening}; the model reported here ranked {ranks[0]}."
