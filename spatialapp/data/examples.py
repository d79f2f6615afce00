"""The examples that ship with spatialapp."""

import tomllib
from dataclasses import replace
from importlib.resources import as_file, files
from typing import Any

from spatialapp.data.files import FilePath
from spatialapp.data.loading import load
from spatialapp.data.study import Roles, Study
from spatialapp.errors import unknown


def catalogue() -> dict[str, dict[str, Any]]:
    """Each example's title, description, credit and roles, by name."""
    return tomllib.loads(files("spatialapp.sample_data").joinpath("examples.toml").read_text(encoding="utf-8"))


def example(name: str, *, time: str | None = None, neighbours: FilePath | None = None) -> Study:
    """Open a shipped example, such as "north-carolina-sids". An unknown name lists the others."""
    entries = catalogue()
    if name not in entries:
        raise unknown("example", name, entries, "example")
    entry, folder = entries[name], files("spatialapp.sample_data") / name
    with as_file(folder / entry["map"]) as boundaries, as_file(folder / "data.csv") as table:
        study = load(boundaries, table, id="area_id", time=time or entry.get("time"), neighbours=neighbours)
    roles = Roles(**entry["roles"] | {"covariates": tuple(entry["roles"]["covariates"])})
    return replace(study, name=entry["title"], roles=roles)
