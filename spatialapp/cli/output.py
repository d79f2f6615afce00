"""What the commands print. Users' text is never read as markup."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.inference.common.chains import Progress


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


def drop_unwritten() -> None:
    """After a write to a full disk has failed, Python would try the rest again as it ends, and print the error."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_json(value: Any) -> None:
    from spatialapp.plain import plain

    click.echo(json.dumps(plain(value), allow_nan=False))


def print_table(title: str, table: "pd.DataFrame") -> None:
    from spatialapp.wording.quantities import number

    if len(table):
        click.secho(f"\n{title}", bold=True)
        click.echo(table.rename_axis(None).to_string(float_format=number, na_rep=""))


def to_one_decimal(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.map(lambda value: f"{value:.1f}".replace("nan", "") if isinstance(value, float) else value)


def print_aside(words: str) -> None:
    """News for someone who is watching, above the progress bar."""
    if sys.stderr.isatty():
        print(words, file=sys.stderr)


def print_notes(notes: Iterable[str], prefix: str = "") -> None:
    if lines := [prefix + note for note in notes]:
        click.echo("\n" + "\n".join(lines))
