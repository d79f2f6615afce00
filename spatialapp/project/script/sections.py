"""All the code that repeats a project, as the paragraphs of a script or the cells of a notebook."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from spatialapp.errors import InputError
from spatialapp.project.project import Project
from spatialapp.project.project_file import USUAL_NAME
from spatialapp.project.recipes.recipe import FUNCTIONS, ExperimentRecipe, FitRecipe, recipe_of, studies_of
from spatialapp.project.release_rule import Rule
from spatialapp.project.script.drafts import exploration_arguments, export_arguments
from spatialapp.project.script.source import Code, Variables, assignment, literal
from spatialapp.project.script.studies import StudyCode


class Section(NamedTuple):
    """A paragraph or a cell. `displayed` are expressions whose values are shown after its `lines` have run."""

    comments: Sequence[str] = ()
    lines: Sequence[str] = ()
    displayed: Sequence[str] = ()


def sections_of(project: Project, rule: Rule, folder: Path, *, notebook: bool) -> list[Section]:
    """The code for a file in `folder`. Under a release rule it has nothing that could confirm a hidden count."""
    try:
        return _Sections(project, rule, folder, notebook).write()
    except ValueError as error:
        raise InputError(f"This project cannot be written as code: it has {error}.", "file") from None


class _Sections:
    """Writes the code of one project, and remembers which variable holds each of its results."""

    def __init__(self, project: Project, rule: Rule, folder: Path, notebook: bool) -> None:
        self._project = project
        self._rule = rule
        self._notebook = notebook
        self._recipe = recipe_of(project, checksums=not rule.hide_below)

        self._variables = Variables()
        self._studies = StudyCode(project, self._variables, folder)
        self._fits: dict[str, Code] = {}
        # By kind, and then by the name of the fit that each starts from.
        self._experiments: dict[str, dict[str | None, list[Code]]] = {kind: {} for kind in FUNCTIONS}

    def write(self) -> list[Section]:
        for study, recipe in zip(studies_of(self._project), self._recipe.studies, strict=True):
            self._studies.add(study, recipe)
        data = Section(comments=list(dict.fromkeys(self._studies.comments)), lines=self._studies.lines)

        sections = [self._imports(), data, *self._exploration()]
        for name, fit in self._recipe.fits.items():
            sections += self._fit(name, fit)
        sections += [self._experiment(experiment) for experiment in self._recipe.experiments]
        return [*sections, self._whole_project()]

    def _imports(self) -> Section:
        if self._studies.folder is None:
            return Section(lines=["import spatialapp as sa"])
        folder = f"FOLDER = Path({literal(self._studies.folder)})  # where the input files are"
        return Section(lines=["from pathlib import Path", "", "import spatialapp as sa", "", folder])

    def _exploration(self) -> Iterator[Section]:
        arguments = exploration_arguments(self._project)
        if self._recipe.study is not None and arguments:
            line = assignment("exploration", "sa", "exploration", arguments, self._studies.names[self._recipe.study])
            yield Section(["What the Explore step shows"], [line], ["exploration"])

    def _fit(self, name: str, recipe: FitRecipe) -> Iterator[Section]:
        variable = self._variables.new(name, "fit")
        self._fits[name] = variable

        lines = [assignment(variable, "sa", "fit", recipe["arguments"], self._studies.names[recipe["study"]])]
        for folds in recipe["refits"]:
            arguments = {"folds": folds} if folds else {}
            lines.append(assignment(variable, "sa", "cross_validate", arguments, variable))

        # A notebook displays only the last expression of a cell, and a fit displays its summary there.
        displayed = [variable] if self._notebook else [variable, f"{variable}.summary()"]
        yield Section([name, *self._warnings(name)], lines, displayed)
        if self._notebook and name == self._project.name_of():
            yield Section(displayed=[f'{variable}.plot.map("fitted")'])

    def _warnings(self, name: str) -> list[str]:
        """A verdict's figures come from the true counts, so they are left out where nothing else does."""
        marks = self._project.marks(name)
        if self._rule.refit:
            verdict = self._project.fits[name].diagnostics.sentence
            marks = [mark for mark in marks if mark != verdict]
        return [f"WARNING. {mark}" for mark in marks]

    def _experiment(self, recipe: ExperimentRecipe) -> Section:
        kind = recipe["kind"]
        fit_name = recipe["fit"]
        if fit_name is None:
            start = self._studies.names[recipe["study"]]
            variable = self._variables.new(kind, kind) if self._experiments[kind] else Code(kind)
            comment = f"The {kind}"
        else:
            start = self._fits[fit_name]
            variable = self._variables.new(f"{start}_{kind}", kind)
            comment = f"The {kind} from {fit_name}"

        self._experiments[kind].setdefault(fit_name, []).append(variable)
        line = assignment(variable, "sa", FUNCTIONS[kind], recipe["arguments"], start)
        return Section([comment], [line], [variable])

    def _variables_of(self, kind: str) -> dict[str | None, Code | list[Code]]:
        """By fit, the variable of its one experiment of this kind, or a list of several."""
        return {name: names if len(names) > 1 else names[0] for name, names in self._experiments[kind].items()}

    def _whole_project(self) -> Section:
        position = self._recipe.study
        arguments = {
            "fits": self._fits,
            "sweeps": self._variables_of("sweep"),
            "searches": self._variables_of("search"),
            "simulation": self._variables_of("simulation").get(None),
            "main": self._recipe.main if len(self._fits) > 1 else None,
            "study": None if position is None else Code(self._studies.names[position]),
        }
        line = assignment("project", "sa", "Project", {name: value for name, value in arguments.items() if value})

        rule = {name: value for name, value in asdict(self._rule).items() if value}
        settings = export_arguments(self._project) | rule
        keywords = "".join(f", {name}={literal(value)}" for name, value in settings.items())
        comment = f'To go on: project.export("report.docx"{keywords}), or project.save("{USUAL_NAME}").'
        return Section([comment], [line])
