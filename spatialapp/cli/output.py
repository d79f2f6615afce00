"""What the commands print. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.experiments.sweep import Sweep
    from spatialapp.explore.exploration import Exploration
    from spatialapp.inference.chains import Progress
    from spatialapp.results.comparison import Comparison
    from spatialapp.results.fit import Fit

SHOWN_AREAS = 10


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description:<22}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1.001)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def forgive_encoding() -> None:
    """A name that the console cannot spell must not cost the user a finished fit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def print_json(value: Any) -> None:
    from spatialapp.results.plain import plain

    click.echo(json.dumps(plain(value), allow_nan=False))


def print_table(title: str, table: "pd.DataFrame") -> None:
    from spatialapp.plots.wording import number

    if len(table):
        click.secho(f"\n{title}", bold=True)
        click.echo(table.rename_axis(None).to_string(float_format=number, na_rep=""))


def print_notes(notes: Iterable[str], prefix: str = "") -> None:
    if lines := [prefix + note for note in notes]:
        click.echo("\n" + "\n".join(lines))


def print_exploration(found: "Exploration") -> None:
    study = found.outcome.study
    click.echo(", ".join(f"{name}: {value:,}" for name, value in study.neighbours.counts().items()))
    print_table(f"Spatial autocorrelation of {found.outcome.name}", found.autocorrelation.table())
    if len(found.inflation.factors) > 1:
        print_table("Variance inflation", found.inflation.factors.to_frame("factor"))
    print_notes([*(statistic.sentence for statistic in found.autocorrelation.statistics), *found.sentences])
    print_notes([*study.notes, *study.neighbours.notes], "Note: ")


def print_fit(fit: "Fit", level: float, threshold: float | None) -> None:
    from spatialapp.plots.wording import number

    click.secho(f"{fit.spec.formula}   ({fit.spec.family}, {fit.diagnostics.sampler} sampler)", bold=True)
    click.echo(f"Verdict: {fit.verdict}. {fit.diagnostics.sentence}")
    print_table(f"Parameters, with {level * 100:g}% intervals", fit.summary(level))
    if fit.likelihood.link.ratio:
        print_table(f"{fit.likelihood.link.ratio}s", fit.ratios(level=level))
    print_table("Marginal effects at the means", fit.marginal_effects(level))
    areas = fit.areas(level, threshold).nlargest(SHOWN_AREAS, "fitted_mean")
    above = number(fit.threshold if threshold is None else threshold)
    print_table(
        f"Highest areas: {fit.spec.denominator.label.lower()}, and the chance that it exceeds {above} (all: --json)",
        areas[["name", "observed", "fitted_mean", "fitted_lower", "fitted_upper", "exceedance"]],
    )
    print_table("Criteria", fit.criteria().map("{:.1f}".format).to_frame("").T)
    print_table("Predictive checks", fit.checks.predictive)
    print_notes([fit.checks.predictive_sentence, fit.checks.residual_sentence])
    print_notes((note for note in fit.warnings if note != fit.diagnostics.sentence), "Note: ")


def print_comparison(comparison: "Comparison") -> None:
    table = comparison.table()
    print_table("Fits, best first", table.map(lambda value: f"{value:.1f}" if isinstance(value, float) else value))
    print_table("Shares of draws that prefer each fit", comparison.pairs().reset_index().set_index("first fit"))
    print_notes([comparison.sentence, *comparison.warnings])


def print_sweep(sweep: "Sweep") -> None:
    from spatialapp.plots.wording import number

    table = sweep.table().T.map(lambda value: value if isinstance(value, str) else number(value))
    print_table(f"Priors on {sweep.vary}", table.rename_axis(columns=None))
    print_notes([*(f"{label} failed: {error}" for label, error in sweep.failures.items()), sweep.sentence])
