"""The studies of a recipe, made again from its own files or from new ones, such as next year's table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import geopandas as gpd

from spatialapp.data.identity.composite import id_title
from spatialapp.data.reading.files import FilePath, Source, local_file
from spatialapp.data.study import NEIGHBOUR_STEPS, Roles, Study
from spatialapp.errors import InputError, listing
from spatialapp.models.formulas.columns import as_titled
from spatialapp.models.formulas.formula import parse
from spatialapp.plain import Json, Record
from spatialapp.project.recipes.recipe import Recipe, StudyRecipe, find_input, is_file
from spatialapp.project.recipes.replay import map_arguments, replay

# The column of ids in every example.
_EXAMPLE_ID = "area_id"
# The arguments that can name a file of neighbours. `run` has no option that replaces one.
_NEIGHBOUR_FILES = ("rule", "neighbours")
# The arguments of `load` whose work is already in a saved map.
_MAP_ARGUMENTS = ("map", "crs", "neighbours", "snap")


def renew_studies(
    recipe: Recipe, saved: list[Study] | None, new_files: Mapping[str, FilePath], folder: Path
) -> list[Study]:
    """Make each of a recipe's studies.

    `saved` are the studies themselves, if the file is a whole project. `new_files` replace inputs, by the keywords of
    `load`. The other inputs are looked for where they were, in `folder` and in the working folder.
    """
    if saved and not new_files:
        return saved

    outcomes: set[str] = set()
    for fit in recipe.fits.values():
        outcomes.update(parse(fit["arguments"]["formula"]).columns[:1])

    studies = []
    for position, study_recipe in enumerate(recipe.studies):
        renewal = _Renewal(study_recipe, new_files, folders=[folder, Path.cwd()])
        studies.append(renewal.make_study(saved[position] if saved else None, outcomes))
    return studies


class _Renewal:
    """Makes one study, and gathers notes on the files that it finds."""

    def __init__(self, recipe: StudyRecipe, new_files: Mapping[str, FilePath], folders: list[Path]) -> None:
        self._recipe = recipe
        self._new_files = new_files
        self._folders = folders
        self._notes: list[str] = []

    def make_study(self, saved: Study | None, outcomes: set[str]) -> Study:
        """The study. A new table must have the `outcomes`, or the old ones on the map would be fitted again."""
        first, *rest = self._recipe["steps"]
        was_example = first["call"] == "example"
        if was_example and self._new_files:
            if "table" not in self._new_files:
                raise InputError("This project uses an example. To run it on other data, give a table too.", "table")
            saved = saved or self._replay([first, *rest])
            first = _loading_in_place_of(first, saved)

        # A new file may be for an argument that the steps did not have.
        recorded = {name for step in (first, *rest) for name in step["arguments"]}
        added = {name: {"file": None} for name in self._new_files if name not in recorded}
        steps = [_with_arguments(first, added), *rest]

        if saved is None or self._new_files.keys() & {"map", "merge_areas"}:
            study = self._replay(steps)
        else:
            study = self._replay_on_saved_map(steps, saved)

        name = self._recipe["name"]
        if "table" in self._new_files:
            _check_outcomes_are_new(study, outcomes)
            name = Path(self._new_files["table"]).stem
        if "table" in added and study.map_columns and not was_example:
            self._notes.append(f"The new table lacks {listing(study.map_columns)}, so these are still the map's.")
        roles = _as_titled((saved or study).roles, study)
        return replace(study, name=name, notes=(*study.notes, *self._notes), roles=roles)

    def _replay(self, steps: list[Record]) -> Study:
        return replay(map_arguments(steps, self._with_path))

    def _replay_on_saved_map(self, steps: list[Record], saved: Study) -> Study:
        """The shapes, the map's own columns and the neighbours are in the project, so their files are not needed."""
        arguments = steps[0]["arguments"]
        if saved.has_map:
            areas: Record = {"map": _saved_map(saved, id_column=id_title(arguments.get("map_id") or arguments["id"]))}
        else:
            areas = {"neighbours": saved.neighbours}

        # Coordinates place the areas, unless the rows are cases to be counted, which they place on the map.
        settled = _MAP_ARGUMENTS if arguments.get("count_rows") else (*_MAP_ARGUMENTS, "coordinates")
        loading = {"call": "load", "arguments": {name: arguments[name] for name in arguments if name not in settled}}
        later_steps = [step for step in steps[1:] if step["call"] not in NEIGHBOUR_STEPS]
        loading, *later_steps = map_arguments([loading, *later_steps], self._with_path)
        try:
            study = replay([_with_arguments(loading, areas), *later_steps])
        except InputError:
            # The saved map is merged already. Only its file has the ids of the parts, and shows which lay side by side.
            if "merge_areas" in arguments and self._can_find(arguments.get("map")):
                return self._start_again(steps)
            raise
        if "merge_areas" in arguments and study.ids != saved.ids:
            # The file of old and new ids has changed, so the saved areas will not do.
            return self._start_again(steps)

        # The study records the whole recipe, as if the map and the neighbours had been read again too.
        recorded = map_arguments(steps, self._with_new_name)
        if saved.has_map:
            recorded[0]["arguments"].setdefault("map", {"file": None})
        map_sources = [source for source in saved.sources if source.argument in ("map", "neighbours")]
        return replace(
            study,
            neighbours=saved.neighbours,
            map_order=saved.map_order,
            id_titles=saved.id_titles,
            sources=(*map_sources, *study.sources),
            steps=tuple(recorded),
        )

    def _start_again(self, steps: list[Record]) -> Study:
        self._notes.clear()
        return self._replay(steps)

    def _can_find(self, value: Json) -> bool:
        return bool(is_file(value) and value["file"] and find_input(self._recipe, value["file"], self._folders))

    def _with_new_name(self, argument: str, value: Json) -> Json:
        """An argument as a study records it: with the name of any new file."""
        if argument not in self._new_files:
            return value
        return self._with_path(argument, value) | {"file": Path(self._new_files[argument]).name}

    def _with_path(self, argument: str, value: Json) -> Json:
        """An argument as `load` takes it: with the path of any file that it stands for."""
        if argument in self._new_files:
            path = local_file(self._new_files[argument], argument)
            # The options for reading the old file suit only a file of the same kind.
            is_same_kind = is_file(value) and Path(value["file"] or "").suffix.lower() == path.suffix.lower()
            return value | {"file": path} if is_same_kind else {"file": path}

        if not is_file(value):
            return value
        path = self._find_old_file(argument, value["file"])
        self._note_changes(argument, path)
        return value | {"file": path}

    def _find_old_file(self, argument: str, name: str | None) -> Path:
        flag = f"--{argument.replace('_', '-')}"
        if name is None:
            raise InputError(f"The {argument.replace('_', ' ')} did not come from a file. Give one ({flag}).", argument)

        path = find_input(self._recipe, name, self._folders)
        if path is None:
            way_out = "" if argument in _NEIGHBOUR_FILES else f", or give another ({flag})"
            raise InputError(f"'{name}' was not found. Put it beside the project file{way_out}.", argument)
        return path

    def _note_changes(self, argument: str, path: Path) -> None:
        """Note an old file that has changed, and one that has not although it is used beside new data."""
        # A recipe that was written under a release rule has blank checksums.
        checksums = {source["sha256"] for source in self._recipe["sources"]} - {""}
        if not checksums:
            return
        if Source.of(path, argument).sha256 not in checksums:
            self._notes.append(f"'{path.name}' has changed since the project was saved.")
        elif self._new_files and argument not in ("map", *_NEIGHBOUR_FILES):
            self._notes.append(f"'{path.name}' is the same file as last time. Check that it suits the new data.")


def _as_titled(roles: Roles, study: Study) -> Roles:
    """The titles of a new file may be in another case."""
    names = {role: getattr(roles, role) for role in ("outcome", "exposure", "expected", "trials")}
    titles: Record = {role: as_titled(study, name) for role, name in names.items() if name}
    return replace(roles, covariates=tuple(as_titled(study, name) for name in roles.covariates), **titles)


def _with_arguments(step: Record, more: Record) -> Record:
    return step | {"arguments": step["arguments"] | more}


def _loading_in_place_of(example_step: Record, example: Study) -> Record:
    """The step that loads a table of the same form as an example's."""
    options = {name: value for name, value in example_step["arguments"].items() if name != "name"}
    return {"call": "load", "arguments": options | {"id": _EXAMPLE_ID, "time": example.time}}


def _saved_map(study: Study, id_column: str) -> gpd.GeoDataFrame:
    """A study's shapes with the columns that came from its map's file, one row an area."""
    columns = study.table[list(study.map_columns)]
    features = gpd.GeoDataFrame(columns[~columns.index.duplicated()], geometry=study.shapes)
    return features.rename_axis(id_column).reset_index()


def _check_outcomes_are_new(study: Study, outcomes: set[str]) -> None:
    from_map = sorted({study.rows.title_of(name) for name in outcomes} & set(study.map_columns))
    if from_map:
        raise InputError(f"The new table has no column '{from_map[0]}'. Give its outcome that name.", "table")
