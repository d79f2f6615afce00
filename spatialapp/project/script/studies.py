"""The code that makes a project's studies: from their files if those still give them, or else from the project file."""

from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath, PureWindowsPath
from typing import NamedTuple

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.plain import Json, Record
from spatialapp.project.project import Project
from spatialapp.project.project_file import USUAL_NAME
from spatialapp.project.recipes.recipe import StudyRecipe, file_names, find_input, is_file
from spatialapp.project.recipes.replay import map_arguments, replay
from spatialapp.project.script.source import Code, Variables, assignment, literal
from spatialapp.project.staleness import same_rows


class _Start(NamedTuple):
    """A variable that a study's code can go on from, with the steps that made it."""

    variable: str
    steps: list[Record]


class StudyCode:
    """Gathers the code of each study that is added.

    `names` has each study's variable. `folder` is that of the first input file, which the code calls FOLDER.
    """

    def __init__(self, project: Project, variables: Variables, script_folder: Path) -> None:
        self._project = project
        self._variables = variables
        self._places_to_look = [script_folder, Path.cwd()]
        if project.path:
            self._places_to_look.insert(0, project.path.parent)
        self._starts = [_Start("sa", [])]

        self.names: list[str] = []
        self.comments: list[str] = []
        self.lines: list[str] = []
        self.folder: str | None = None

    def add(self, study: Study, recipe: StudyRecipe) -> None:
        """Write the code of one more study. The checksums that its recipe has go into comments."""
        self.comments.append(study.name)
        if recipe["steps"][0]["call"] == "load":
            sources = [source for source in recipe["sources"] if source["sha256"]]
            self.comments += [f"{source['name']} had the SHA-256 {source['sha256']}" for source in sources]

        steps = self._steps_as_code(study, recipe)
        variable = self._from_project(study) if steps is None else self._from_steps(steps)
        self.names.append(variable)

    def _new_variable(self) -> str:
        return self._variables.new("study", "study") if self.names else "study"

    def _from_steps(self, steps: list[Record]) -> str:
        """Write the steps, going on from the earlier study that shares most of them. Returns the variable."""
        shared = [start for start in self._starts if start.steps == steps[: len(start.steps)]]
        start = max(shared, key=lambda start: len(start.steps))
        variable = start.variable if start.steps == steps else self._new_variable()

        owner = start.variable
        for step in steps[len(start.steps) :]:
            self.lines.append(assignment(variable, owner, step["call"], step["arguments"]))
            owner = variable
        self._starts.append(_Start(variable, steps))
        return variable

    def _from_project(self, study: Study) -> str:
        """Write code that takes the study from the saved project. Returns the variable."""
        path = self._project.path
        opening = f"saved = sa.read_project({literal(path.as_posix() if path else USUAL_NAME)})"
        if opening not in self.lines:
            self.lines.append(opening)
        variable = self._new_variable()
        self.lines.append(f"{variable} = {self._holder_of(study)}.study")

        comment = "No files give these data as they were, so they come from the saved project."
        if not path:
            comment += f" Save it as {USUAL_NAME}, in the folder where this runs."
        self.comments.append(comment)
        return variable

    def _holder_of(self, study: Study) -> str:
        """The expression for the fit, simulation or project whose study this is."""
        for name, fit in self._project.fits.items():
            if fit.study is study:
                return f"saved.fits[{literal(name)}]"
        simulation = self._project.simulation
        if simulation and simulation.study is study:
            return "saved.simulation"
        for position, (fit_name, experiment) in enumerate(self._project.experiments):
            if fit_name is None and experiment.study is study:
                return f"saved.experiments[{position}][1]"
        return "saved"

    def _steps_as_code(self, study: Study, recipe: StudyRecipe) -> list[Record] | None:
        """The steps with code for each file, or None if they would not give this study.

        That is so if its data came from memory, its files are gone, or it was edited. Files that cannot be found to
        be checked, such as those uploaded to the app, are trusted unless the project has a file to fall back on.
        """
        names = list(file_names(recipe))
        if None in names:
            return None

        paths = self._find_inputs(recipe, list(filter(None, names)))
        if all(paths.values()):
            if not _steps_give(study, recipe["steps"], paths):
                return None
        elif self._project.path:
            return None

        def as_code(_: str, value: Json) -> Json:
            if not is_file(value):
                return value
            path = paths[value["file"]] or PurePath(PureWindowsPath(value["file"]).name)
            file = self._path_as_code(path)
            has_options = len(value) > 1
            return value | {"file": file} if has_options else file

        return map_arguments(recipe["steps"], as_code)

    def _find_inputs(self, recipe: StudyRecipe, names: Sequence[str]) -> dict[str, Path | None]:
        was_uploaded = not (self._project.path or any(source["path"] for source in recipe["sources"]))
        if was_uploaded:
            return dict.fromkeys(names)
        return {name: find_input(recipe, name, self._places_to_look) for name in names}

    def _path_as_code(self, path: PurePath) -> Code:
        folder = path.parent.as_posix()
        if self.folder is None:
            self.folder = folder
        if folder == self.folder or not path.is_absolute():
            return Code(f"FOLDER / {literal(path.name)}")
        return Code(literal(path.as_posix()))


def _steps_give(study: Study, steps: list[Record], paths: Mapping[str, Path | None]) -> bool:
    """Whether the steps, on the files at these paths, give the study's data and neighbours."""

    def with_path(_: str, value: Json) -> Json:
        return value | {"file": paths[value["file"]]} if is_file(value) else value

    try:
        again = replay(map_arguments(steps, with_path))
    except InputError:
        return False
    return same_rows(study, again) and again.neighbours.same_links(study.neighbours)
