"""The studies of a recipe, made again from its own files or from new ones."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from spatialapp.data.reading.files import FilePath, Source, local_file
from spatialapp.data.study import NEIGHBOUR_STEPS, Study
from spatialapp.errors import InputError, listing
from spatialapp.models.formulas.formula import parse
from spatialapp.project.recipes.recipe import Recipe, is_file, located
from spatialapp.project.recipes.replay import replay, with_values
from spatialapp.project.storage.archive import Json

_EXAMPLE_ID = "area_id"


def renewed(recipe: Recipe, saved: list[Study] | None, new: Mapping[str, FilePath], folder: Path) -> list[Study]:
    """`saved` are the studies themselves, if the file holds them. `new` replaces inputs, by the keywords of `load`."""
    if saved and not new:
        return saved
    outcomes = {name for fit in recipe.fits.values() for name in parse(fit["arguments"]["formula"]).columns[:1]}
    return [
        _Renewal(asked, new, [folder, Path.cwd()]).study(saved[k] if saved else None, outcomes)
        for k, asked in enumerate(recipe.studies)
    ]


class _Renewal:
    def __init__(self, asked: Json, new: Mapping[str, FilePath], folders: list[Path]) -> None:
        self._asked, self._new, self._folders, self._notes = asked, new, folders, list[str]()

    def study(self, saved: Study | None, outcomes: set[str]) -> Study:
        (first, *rest), new = self._asked["steps"], self._new
        if first["call"] == "example" and new:
            if "table" not in new:
                raise InputError("This project uses an example. To run it on other data, give a table too.", "table")
            saved = saved or replay(with_values([first, *rest], self._found))
            kept = {name: value for name, value in first["arguments"].items() if name != "name"}
            first = {"call": "load", "arguments": kept | {"id": _EXAMPLE_ID, "time": saved.time}}
        named = {name for step in (first, *rest) for name in step["arguments"]}
        added = {name: {"file": None} for name in new if name not in named}
        steps = [first | {"arguments": first["arguments"] | added}, *rest]
        if saved is None or "map" in new:
            study = replay(with_values(steps, self._found))
        else:
            study = self._on_saved_map(steps, saved)
        if "table" in new and (old := sorted(outcomes & set(study.map_columns))):
            raise InputError(f"The new table has no column '{old[0]}'. Give its outcome that name.", "table")
        if "table" in added and study.map_columns and self._asked["steps"][0]["call"] == "load":
            self._notes.append(f"The new table lacks {listing(study.map_columns)}, so these are still the map's.")
        name = Path(new["table"]).stem if "table" in new else self._asked["name"]
        return replace(study, name=name, notes=(*study.notes, *self._notes), roles=(saved or study).roles)

    def _on_saved_map(self, steps: list[Json], saved: Study) -> Study:
        """The shapes, the map's own columns and the neighbours are in the project, so their files are not needed."""
        given = steps[0]["arguments"]
        columns = saved.table[list(saved.map_columns)]
        features = gpd.GeoDataFrame(columns[~columns.index.duplicated()], geometry=saved.shapes)
        features = features.rename_axis(given.get("map_id") or given["id"]).reset_index()
        settled = ("map", "crs", "neighbours", "snap", *["coordinates"] * (not given.get("count_rows")))
        loading = {name: value for name, value in given.items() if name not in settled}
        rest = [step for step in steps[1:] if step["call"] not in NEIGHBOUR_STEPS]
        first, *rest = with_values([{"call": "load", "arguments": loading}, *rest], self._found)
        study = replay([first | {"arguments": first["arguments"] | {"map": features}}, *rest])

        def recorded(name: str, value: Any) -> Any:
            return self._found(name, value) | {"file": Path(self._new[name]).name} if name in self._new else value

        own = tuple(source for source in saved.sources if source.argument in ("map", "neighbours"))
        record = with_values(steps, recorded)
        record[0]["arguments"].setdefault("map", {"file": None})
        kept: dict[str, Any] = {"neighbours": saved.neighbours, "map_order": saved.map_order}
        return replace(study, **kept, sources=(*own, *study.sources), steps=tuple(record))

    def _found(self, name: str, value: Any) -> Any:
        """An argument, with the path of the file that it stands for. Reading options suit only files of one kind."""
        if name in self._new:
            given = local_file(self._new[name], name)
            alike = is_file(value) and Path(value["file"] or "").suffix.lower() == given.suffix.lower()
            return (value if alike else {}) | {"file": given}
        if not is_file(value):
            return value
        flag = f"--{name.replace('_', '-')}"
        way_out = f", or give another ({flag})" * (name not in ("rule", "neighbours"))
        if value["file"] is None:
            raise InputError(f"The {name.replace('_', ' ')} did not come from a file. Give one ({flag}).", name)
        if (path := located(self._asked, value["file"], self._folders)) is None:
            raise InputError(f"'{value['file']}' was not found. Put it beside the project file{way_out}.", name)
        # A recipe that was written under a release rule has blank checksums.
        checksums = {source["sha256"] for source in self._asked["sources"]} - {""}
        if not checksums:
            return value | {"file": path}
        if Source.of(path, name).sha256 not in checksums:
            self._notes.append(f"'{path.name}' has changed since the project was saved.")
        elif self._new and name not in ("map", "rule", "neighbours"):
            self._notes.append(f"'{path.name}' is the same file as last time. Check that it suits the new data.")
        return value | {"file": path}
