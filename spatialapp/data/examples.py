"""The examples that ship with spatialapp."""

import tomllib
from dataclasses import replace
from importlib.resources import as_file, files
from typing import TYPE_CHECKING, Any

from spatialapp.errors import unknown

if TYPE_CHECKING:
    from spatialapp.data.reading.files import FileRequest
    from spatialapp.data.study import Study


def catalogue() -> dict[str, dict[str, Any]]:
    """Each example's title, description, credit and roles, by name."""
    return tomllib.loads(files("spatialapp.sample_data").joinpath("examples.toml").read_text(encoding="utf-8"))


def example(name: str, *, time: str | None = None, neighbours: "FileRequest | None" = None) -> "Study":
    """Open a shipped example, such as "north-carolina-sids". An unknown name lists the others."""
    # The app's first page lists the catalogue, and must not wait for the readers.
    from spatialapp.data.loading import load
    from spatialapp.data.reading.files import given
    from spatialapp.data.study import Roles

    entries = catalogue()
    if name not in entries:
        raise unknown("example", name, entries, "example")
    entry, root = entries[name], files("spatialapp.sample_data")
    # An example may borrow the map of another, as "../other/map.geojson".
    place = entry["map"].split("/")[1:] if entry["map"].startswith("../") else [name, entry["map"]]
    with as_file(root.joinpath(*place)) as boundaries, as_file(root / name / "data.csv") as table:
        keys = {"time": time or entry.get("time"), "strata": entry.get("strata", ())}
        study = load(boundaries, table, id="area_id", neighbours=neighbours, **keys)
    roles = Roles(**entry["roles"] | {"covariates": tuple(entry["roles"]["covariates"])})
    arguments = given(name=name, time=time, neighbours=study.steps[0]["arguments"].get("neighbours"))
    return replace(study, name=entry["title"], roles=roles, steps=({"call": "example", "arguments": arguments},))
