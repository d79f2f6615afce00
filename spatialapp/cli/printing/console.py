"""Tables, notes, JSON and the progress bar. Users' text is never read as markup."""

import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.inference.common.chains import Progress

NOTE = "Note: "
# A bar that reaches its total stops its clock, though another stage may follow.
_BAR_TOTAL = 1.001
_ESCAPES = str.maketrans({"\t": r"\t", "\n": r"\n", "\r": r"\r"})


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A bar on the standard error, if someone is watching it."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = [TextColumn("{task.description:<22}"), BarColumn(), TimeElapsedColumn()]
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=_BAR_TOTAL)

        def show(stage: str, share: float) -> None:
            bar.update(task, description=stage, completed=share)

        yield show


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


def print_json(value: object) -> None:
    from spatialapp.plain import plain

    click.echo(json.dumps(plain(value), allow_nan=False))


def print_table(title: str, table: "pd.DataFrame") -> None:
    """An empty table prints nothing, not even its title."""
    from spatialapp.wording.quantities import number

    if len(table):
        click.secho(f"\n{title}", bold=True)
        click.echo(table.rename_axis(None).to_string(float_format=number, na_rep=""))


def print_long_table(title: str, table: "pd.DataFrame") -> None:
    """What `print_table` prints, for a row per area and plain labels. On those, pandas takes several times as long."""
    labels = ["", *(str(label).translate(_ESCAPES) for label in table.index.tolist())]
    columns = [labels, *(_cells_of(str(name), values) for name, values in table.items())]
    width_of_labels, *widths = (max(map(len, column)) for column in columns)
    line = " ".join([f"{{:<{width_of_labels}}}", *(f"{{:>{width}}}" for width in widths)])
    click.secho(f"\n{title}", bold=True)
    click.echo("\n".join(map(line.format, *columns)))


def _cells_of(name: str, values: "pd.Series") -> list[str]:
    """A column under its heading, with a leading space wherever pandas puts one."""
    from spatialapp.wording.quantities import number

    heading = f" {name}" if values.dtype.kind in "fi" else name
    if values.dtype.kind == "f":
        return [heading, *map(number, values.tolist())]
    return [heading, *(f" {value}".translate(_ESCAPES) for value in values.tolist())]


def with_periods_in_full(table: "pd.DataFrame") -> "pd.DataFrame":
    """Rounded like other numbers, the period 2019.5 in a column `time` would read as 2,020."""
    has_fractions = "time" in table and table["time"].dtype.kind == "f"
    return table.astype({"time": str}) if has_fractions else table


def to_one_decimal(table: "pd.DataFrame") -> "pd.DataFrame":
    """For scores, whose differences matter and whose leading digits do not."""

    def as_text(value: object) -> object:
        if not isinstance(value, float):
            return value
        return "" if math.isnan(value) else f"{value:.1f}"

    return table.map(as_text)


def print_aside(news: str) -> None:
    """For someone who is watching, above the progress bar."""
    if sys.stderr.isatty():
        print(news, file=sys.stderr)


def print_notes(notes: Iterable[str], prefix: str = "") -> None:
    """A paragraph with a line for each note, if there are any."""
    lines = [prefix + note for note in notes]
    if lines:
        click.echo("\n" + "\n".join(lines))
