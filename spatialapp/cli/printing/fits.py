"""Prints one fit."""

import click

from spatialapp.cli.printing.console import NOTE, print_notes, print_table, with_periods_in_full
from spatialapp.data.outcomes import ledger
from spatialapp.results.fit import Fit, area_table
from spatialapp.wording.cautions import failed_checks
from spatialapp.wording.contrasts import leading, sentence
from spatialapp.wording.findings import headline
from spatialapp.wording.names import dispersion_sentences
from spatialapp.wording.phrases import all_areas, spoken
from spatialapp.wording.quantities import number
from spatialapp.wording.selection import selection_sentence

SHOWN_AREAS = 10


def print_fit(fit: Fit, level: float, threshold: float | None) -> None:
    click.secho(f"{fit.spec.formula}   ({fit.spec.family}, {fit.diagnostics.sampler} sampler)", bold=True)
    click.echo(f"Verdict: {fit.verdict}. {fit.diagnostics.sentence}")
    click.echo(ledger.sentence(fit.ledger()))
    findings = headline(fit, level, threshold)
    print_notes(findings)
    if failed := failed_checks(fit):
        click.secho(f"Failed checks: {'; '.join(check.title for check in failed)}. See below.", bold=True)
    _print_parameters(fit, level, findings)
    _print_highest_areas(fit, level, threshold)
    _print_changes(fit, level, findings)
    _print_criticism(fit)

    printed_above = (fit.diagnostics.sentence, *fit.checks.warnings)
    notes = dict.fromkeys([*fit.warnings, *(check.sentence for check in failed)])
    print_notes([note for note in notes if note not in printed_above], NOTE)


def _print_parameters(fit: Fit, level: float, already_said: list[str]) -> None:
    print_table(f"Parameters, with {level * 100:g}% intervals", fit.summary(level).drop(columns="ess"))
    print_notes(dispersion_sentences(fit.model))
    if fit.likelihood.link.ratio:
        print_table(f"{fit.likelihood.link.ratio}s", fit.ratios(level=level))
    print_table("Marginal effects at the means", fit.marginal_effects(level))
    function = fit.mean_function
    effects = leading(function.contrasts(function.usual_increases, level))
    sentences = [sentence(fit, effect, level, spoken) for effect in effects]
    print_notes(each for each in sentences if each not in already_said)


def _print_highest_areas(fit: Fit, level: float, threshold: float | None) -> None:
    highest = area_table(fit, level, threshold, only_fitted=True).nlargest(SHOWN_AREAS, "fitted_mean")
    labels = ["name", "time"] if fit.periods else ["name"]
    columns = [*labels, "observed", "fitted_mean", "fitted_lower", "fitted_upper", "exceedance"]
    quantity = fit.spec.denominator.label.lower()
    above = number(fit.threshold if threshold is None else threshold)
    title = f"Highest areas: {quantity}, and the chance that it exceeds {above} (all: --json)"
    print_table(title, with_periods_in_full(highest[columns]))
    print_notes([fit.fitted_sentence])


def _print_changes(fit: Fit, level: float, already_said: list[str]) -> None:
    """Over time, and in coefficients that vary. The tables of those are empty for a model without them."""
    if fit.periods:
        print_table(f"{all_areas(has_map=fit.study.has_map).capitalize()} over time", fit.trend(level=level))
    selection = fit.selection()
    inclusion = fit.inclusion()
    labels = [f"{covariate}: {part}" for covariate, part in inclusion.index]
    print_table("How each covariate acts: the probability of each state", selection.round(3))
    print_table("Inclusion of each part", inclusion.set_axis(labels).round(3))
    sentences = [selection_sentence(str(covariate), chances) for covariate, chances in selection.iterrows()]
    print_notes(each for each in sentences if each not in already_said)


def _print_criticism(fit: Fit) -> None:
    criteria = fit.criteria().map("{:.1f}".format)
    print_table(f"Criteria ({fit.scoring.title.lower()} for elpd_loo)", criteria.to_frame("").T)
    print_table("Predictive checks", fit.checks.predictive)
    print_notes([fit.checks.predictive_sentence, fit.checks.residual_sentence])
