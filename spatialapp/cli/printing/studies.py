"""Prints what is known of the data before any fit."""

import click

from spatialapp.api.studies import Ratios
from spatialapp.cli.printing.console import NOTE, print_long_table, print_notes, print_table, with_periods_in_full
from spatialapp.data.outcomes import ledger
from spatialapp.data.study import Study
from spatialapp.explore.exploration import Exploration


def print_neighbours(study: Study) -> None:
    _print_counts(study)
    print_notes([*study.notes, *study.neighbours.notes], NOTE)


def print_ratios(ratios: Ratios, level: float) -> None:
    title = f"{ratios.outcome.denominator.label}, with exact {level * 100:g}% intervals"
    print_long_table(title, with_periods_in_full(ratios.table(level)))
    account = ratios.ledger()
    print_table("From the file to these ratios", ledger.shown(account))
    click.echo(ledger.sentence(account))
    in_the_ledger = ledger.remarks(ratios.outcome)
    print_notes([note for note in ratios.warnings if note not in in_the_ledger], NOTE)


def print_exploration(exploration: Exploration) -> None:
    outcome = exploration.outcome
    study = outcome.study
    autocorrelation = exploration.autocorrelation
    _print_counts(study)
    click.echo(ledger.sentence(ledger.account(outcome)))

    print_table(f"Spatial autocorrelation of {outcome.name}", autocorrelation.table())
    print_table("Moran's I in each period", autocorrelation.periods)
    if len(exploration.inflation.factors) > 1:
        print_table("Variance inflation", exploration.inflation.factors.to_frame("factor"))

    of_statistics = [statistic.sentence for statistic in autocorrelation.statistics]
    print_notes([*of_statistics, *exploration.sentences])
    notes = [*study.notes, *study.neighbours.notes, *outcome.notes]
    in_the_ledger = study.preparation.remarks
    print_notes([note for note in notes if note not in in_the_ledger], NOTE)


def _print_counts(study: Study) -> None:
    click.echo(", ".join(f"{name}: {value:,}" for name, value in study.neighbours.counts().items()))
