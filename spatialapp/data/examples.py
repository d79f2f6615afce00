"""The examples that ship with spatialapp."""

import tomllib
from dataclasses import replace
from importlib.resources import as_file, files
from typing import TYPE_CHECKING

from spatialapp.errors import unknown

if TYPE_CHECKING:
    from spatialapp.data.reading.files import FileRequest
    from spatialapp.data.study import Study
    from spatialapp.plain import Record

THUMBNAIL = "thumbnail.png"
_PACKAGE = "spatialapp.sample_data"


def catalogue() -> dict[str, "Record"]:
    """Each example's title, description, credit and roles, by name."""
    return tomllib.loads(files(_PACKAGE).joinpath("examples.toml").read_text(encoding="utf-8"))


def thumbnail(name: str) -> bytes:
    """A PNG of an example's observed map, 360 by 220 pixels, on a clear background."""
    _entry_of(name)
    return files(_PACKAGE).joinpath(name, THUMBNAIL).read_bytes()


def example(name: str, *, time: str | None = None, neighbours: "FileRequest | None" = None) -> "Study":
    """Open one of the examples that ship with spatialapp.

    Parameters
    ----------
    name : str
        The example's name, such as "north-carolina-sids" or the panel "us-county-homicides-panel". An unknown name is
        an `InputError` that lists the others.
    time : str, optional
        The column of periods. An example that is a panel names its own.
    neighbours : str or path, optional
        A rule, such as "rook" or "knn:4", or a file of neighbours, as for `load`.

    Returns
    -------
    Study
        The map and its data. Its `roles` name an outcome, a denominator and covariates to start from.

    Examples
    --------
    >>> study = sa.example("north-carolina-sids")
    >>> study.roles
    """
    # The app's first page lists the catalogue, and must not wait for the readers.
    from spatialapp.data.loading import load
    from spatialapp.data.reading.files import given_options
    from spatialapp.data.study import EXAMPLE_ID, Roles

    entry = _entry_of(name)

    # An example may borrow the map of another, as "../other/map.geojson".
    is_borrowed = entry["map"].startswith("../")
    path_of_map = entry["map"].split("/")[1:] if is_borrowed else [name, entry["map"]]
    root = files(_PACKAGE)
    with as_file(root.joinpath(*path_of_map)) as boundaries, as_file(root / name / "data.csv") as table:
        study = load(
            boundaries,
            table,
            id=EXAMPLE_ID,
            time=time or entry.get("time"),
            strata=entry.get("strata", ()),
            neighbours=neighbours,
        )

    roles = entry["roles"] | {"covariates": tuple(entry["roles"]["covariates"])}
    arguments = given_options(name=name, time=time, neighbours=study.loading.get("neighbours"))
    return replace(
        study, name=entry["title"], roles=Roles(**roles), steps=({"call": "example", "arguments": arguments},)
    )


def _entry_of(name: str) -> "Record":
    entries = catalogue()
    if name not in entries:
        raise unknown("example", name, entries, "example")
    return entries[name]
