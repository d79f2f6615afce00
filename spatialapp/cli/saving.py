"""Saves a command's results to --out, and keeps them some other way when that fails."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spatialapp.errors import InputError
from spatialapp.writing import check_writable

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.project.project import Project


def check_out(out: Path | None, study: "Study") -> None:
    """Refuse, before any fitting, a place where the result could not be saved."""
    from spatialapp.data.reading.files import check_not_input

    if out:
        check_writable(out.expanduser())
        check_not_input(out, study.sources, "out")


@contextmanager
def saving(project: "Project", out: Path | None) -> Iterator[None]:
    """Save, and then run the block, which prints the results. A failure to save is reported after them.

    Saving comes first, since a closed pipe ends the printing.
    """
    failure = _try_to_save(project, out) if out else None
    try:
        yield
    finally:
        if out and failure:
            _rescue(project, out, failure)


def _try_to_save(project: "Project", path: Path) -> InputError | None:
    """The failure, if there is one."""
    from spatialapp.api.files import save_project

    try:
        save_project(project, path)
    except InputError as error:
        return error
    return None


def _rescue(project: "Project", out: Path, failure: InputError) -> None:
    """Keep the results somewhere else. Unless the user chose that place, the command still ends with an error."""
    from spatialapp.project.autosave import KEPT_DAYS

    spare = _spare_copy(project, out.name)
    if spare:
        raise InputError(
            f"{failure} The results were saved as '{spare}' instead. Move that file: it is deleted after "
            f"{KEPT_DAYS} days.",
            "out",
        )
    if not (_someone_is_watching() and _save_where_asked(project, out, failure)):
        raise InputError(
            f"{failure} The results were printed, but not saved. The same command gives the same results again.", "out"
        )


def _spare_copy(project: "Project", name: str) -> Path | None:
    """The file holds the data, so it goes only where the user lets work be kept: in the private autosave folder."""
    from spatialapp.project.autosave import Store, new_key

    store = Store()
    if not store.on:
        return None
    slot = store.slot(new_key())
    try:
        slot.prepare()
    except OSError:
        return None
    if _try_to_save(project, slot.path / name):
        slot.delete()
        return None
    return slot.path / name


def _someone_is_watching() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _save_where_asked(project: "Project", path: Path, failure: InputError | None) -> bool:
    """Ask until the project is saved, or the user gives up."""
    while failure:
        click.echo(f"\n{failure}\nType another file name, or press Enter to try again. Ctrl+C gives up.", err=True)
        try:
            typed = click.prompt("Save as", default=str(path), err=True)
        except click.Abort:
            return False
        path = Path(typed.strip().strip('"'))
        failure = _try_to_save(project, path)
    click.echo(f"Saved {path}", err=True)
    return True
