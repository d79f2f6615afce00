"""A project as a short Python script, or as a notebook. Users' text enters it only as literals and comments."""

import json
import keyword
import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any, NamedTuple

from spatialapp import __version__
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.explore.observed import Observed
from spatialapp.models.formulas.columns import covariate_matrix, outcome_of
from spatialapp.project.project import Project, same_rows
from spatialapp.project.project_file import SUFFIX
from spatialapp.project.recipes.recipe import FUNCTIONS, files_in, is_file, located, recipe_of, studies_of
from spatialapp.project.recipes.replay import replay, with_values
from spatialapp.project.release_rule import Rule
from spatialapp.project.storage.archive import Json

WIDTH = 100
USUAL_NAME = f"analysis{SUFFIX}"
_POSITIONAL = {"load": "map", "example": "name", "with_neighbours": "rule", "with_time": "time"}
_POSITIONAL |= {"exploration": "value", "fit": "formula"}
_TAKEN = ("sa", "project", "saved", "study", "print", "exploration", "search", "simulation", "sweep", "list", "dict")


class _Code(str):
    """Text that is Python already."""


class Part(NamedTuple):
    """A paragraph of the script, or a cell of the notebook. `shows` are expressions whose values are displayed."""

    about: list[str]
    lines: list[str]
    shows: tuple[str, ...] = ()


def code(folder: Path, project: Project, rule: Rule, notebook: bool) -> str:
    try:
        parts = _Script(project, [folder, Path.cwd()], notebook, rule).parts()
    except ValueError as error:
        raise InputError(f"This project cannot be written as code: it has {error}.", "file") from None
    return _notebook(parts) if notebook else _script(parts)


def _literal(value: Any) -> str:
    if isinstance(value, _Code):
        return str(value)
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False) if value.isprintable() else repr(str(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    return repr(value.item() if hasattr(value, "item") else value)


def _assign(target: str, function: str, arguments: Mapping[str, Any], *first: str) -> str:
    leading = _POSITIONAL.get(function.rpartition(".")[2], "")
    parts = [*first, *(_literal(arguments[name]) for name in [leading] if name in arguments)]
    parts += [f"{name}={_literal(value)}" for name, value in arguments.items() if name != leading]
    if len(line := f"{target} = {function}({', '.join(parts)})") <= WIDTH:
        return line
    return "\n".join([f"{target} = {function}(", *(f"    {part}," for part in parts), ")"])


class _Script:
    def __init__(self, project: Project, folders: list[Path], notebook: bool, rule: Rule) -> None:
        self._rule = rule
        self._project, self._recipe, self._notebook = project, recipe_of(project), notebook
        self._folders, self._names = [*([project.path.parent] if project.path else []), *folders], set(_TAKEN)
        self._folder: str | None = None

    def parts(self) -> list[Part]:
        recipe, project, (data, studies) = self._recipe, self._project, self._studies()
        parts, fits = [data], dict[str, _Code]()
        if recipe.study is not None and (explored := _explored(project)):
            line = _assign("exploration", "sa.exploration", explored, studies[recipe.study])
            parts.append(Part(["What the Explore step shows"], [line], ("exploration",)))
        for name, asked in recipe.fits.items():
            fits[name] = fit = self._variable(name, "fit")
            lines = [_assign(fit, "sa.fit", asked["arguments"], studies[asked["study"]])]
            lines += [_assign(fit, "sa.cross_validate", {"folds": k} if k else {}, fit) for k in asked["refits"]]
            marks = [f"WARNING. {mark}" for mark in self._marks(name)]
            parts.append(Part([name, *marks], lines, (fit, f"{fit}.summary()")[: 2 - self._notebook]))
            if self._notebook and name == project.name_of():
                parts.append(Part([], [], (f'{fit}.plot.map("fitted")',)))
        made: dict[str, dict[str | None, _Code]] = {kind: {} for kind in FUNCTIONS}
        for asked in recipe.experiments:
            kind, name = asked["kind"], asked["fit"]
            start = studies[asked["study"]] if name is None else fits[name]
            made[kind][name] = result = _Code(kind) if name is None else self._variable(f"{start}_{kind}", kind)
            line = _assign(result, f"sa.{FUNCTIONS[kind]}", asked["arguments"], start)
            parts.append(Part([f"The {kind}" + f" from {name}" * (name is not None)], [line], (result,)))
        whole: dict[str, Any] = {"fits": fits, "sweeps": made["sweep"], "searches": made["search"]}
        whole |= {"simulation": made["simulation"].get(None), "main": recipe.main if len(fits) > 1 else None}
        whole |= {"study": None if recipe.study is None else _Code(studies[recipe.study])}
        line = _assign("project", "sa.Project", {name: value for name, value in whole.items() if value})
        rule = "".join(f", {name}={_literal(value)}" for name, value in asdict(self._rule).items() if value)
        parts.append(Part([f'To go on: project.export("report.docx"{rule}), or project.save("{USUAL_NAME}").'], [line]))
        imports = ["import spatialapp as sa"]
        if self._folder is not None:
            folder = f"FOLDER = Path({_literal(self._folder)})  # where the input files are"
            imports = ["from pathlib import Path", "", *imports, "", folder]
        return [Part([], imports), *parts]

    def _marks(self, name: str) -> list[str]:
        """A verdict's figures come from the true counts, so they are left out where nothing else does."""
        sentence = self._project.fits[name].diagnostics.sentence
        return [mark for mark in self._project.marks(name) if not (self._rule.refit and mark == sentence)]

    def _variable(self, name: str, kind: str) -> _Code:
        word = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40] or kind
        word = f"{kind}_{word}" if word[0].isdigit() or keyword.iskeyword(word) else word
        free = next(new for k in range(1, len(self._names) + 2) if (new := word + f"_{k}" * (k > 1)) not in self._names)
        self._names.add(free)
        return _Code(free)

    def _studies(self) -> tuple[Part, list[str]]:
        """The code that makes each study, going on from an earlier one where it can, and their variables."""
        about, lines, variables = list[str](), list[str](), list[str]()
        made: list[tuple[list[Json], str]] = []
        for study, asked in zip(studies_of(self._project), self._recipe.studies, strict=True):
            steps = self._steps(study, asked)
            earlier = [pair for pair in made if steps and pair[0] == steps[: len(pair[0])]]
            done, source = max(earlier, key=lambda pair: len(pair[0]), default=([], "sa"))
            variable = source if done == steps else self._variable("study", "study") if variables else "study"
            variables.append(variable)
            # A checksum could confirm a guess at hidden counts.
            sources = study.sources if not self._rule.hide_below and asked["steps"][0]["call"] == "load" else ()
            about += [study.name, *(f"{each.name} had the SHA-256 {each.sha256}" for each in sources)]
            if steps is None:
                about += self._from_project(variable, study, lines)
                continue
            for step in steps[len(done) :]:
                lines.append(_assign(variable, f"{source}.{step['call']}", step["arguments"]))
                source = variable
            made.append((steps, variable))
        return Part(list(dict.fromkeys(about)), lines), variables

    def _steps(self, study: Study, asked: Json) -> list[Json] | None:
        """The steps as code, or None if they would not give this study: its files are gone, or it was edited."""
        names = [each["file"] for each in files_in(asked)]
        if None in names:
            return None
        uploaded = not (self._project.path or any(source["path"] for source in asked["sources"]))
        paths = {name: None if uploaded else located(asked, name, self._folders) for name in names}
        if all(paths.values()):
            found = with_values(asked["steps"], lambda _, v: v | {"file": paths[v["file"]]} if is_file(v) else v)
            if not _gives(found, study):
                return None
        elif self._project.path:
            return None

        def code(_: str, value: Any) -> Any:
            if not is_file(value):
                return value
            file = self._file(paths[value["file"]] or PurePath(PureWindowsPath(value["file"]).name))
            return file if len(value) == 1 else value | {"file": file}

        return with_values(asked["steps"], code)

    def _file(self, path: PurePath) -> _Code:
        self._folder = path.parent.as_posix() if self._folder is None else self._folder
        inside = path.parent.as_posix() == self._folder or not path.is_absolute()
        return _Code(f"FOLDER / {_literal(path.name)}" if inside else _literal(path.as_posix()))

    def _from_project(self, variable: str, study: Study, lines: list[str]) -> list[str]:
        project = self._project
        opening = f"saved = sa.read_project({_literal(project.path.as_posix() if project.path else USUAL_NAME)})"
        holders: dict[str, Any] = {f".fits[{_literal(name)}]": fit for name, fit in project.fits.items()}
        holders |= {".simulation": project.simulation, "": project}
        holder = next(text for text, each in holders.items() if each and each.study is study)
        lines += [*[opening] * (opening not in lines), f"{variable} = saved{holder}.study"]
        advice = "" if project.path else f" Save it as {USUAL_NAME}, in the folder where this runs."
        return [f"No files give these data as they were, so they come from the saved project.{advice}"]


def _explored(project: Project) -> dict[str, Any]:
    """The arguments of `exploration` for the columns chosen in the app; none if that step has nothing to show."""
    if not (project.study and project.draft and project.draft.spec and (roles := project.draft.roles).outcome):
        return {}
    try:
        outcome = outcome_of(project.study, roles.outcome, project.draft.spec.denominator)
        covariate_matrix(outcome, roles.covariates)
        Observed.of(outcome.by_area(), project.study.neighbours, "")
    except InputError:
        return {}
    return {"value" if name == "outcome" else name: v for name, v in asdict(roles).items() if v and v != 1}


def _gives(steps: list[Json], study: Study) -> bool:
    try:
        again = replay(steps)
    except InputError:
        return False
    return same_rows(study, again) and again.neighbours.same_links(study.neighbours)


def _comments(texts: Iterable[str]) -> list[str]:
    plain = ("".join(letter if letter.isprintable() else " " for letter in text) for text in texts)
    return [f"# {line}" for text in plain for line in textwrap.wrap(text, WIDTH + 16)]


def _heading() -> str:
    return f"Written by spatialapp {__version__}. With the same version and data, it gives the same results."


def _script(parts: list[Part]) -> str:
    blocks = ([*_comments(part.about), *part.lines, *(f"print({each})" for each in part.shows)] for part in parts)
    return "\n\n".join([f'"""{_heading()}"""', *map("\n".join, blocks)]) + "\n"


def _notebook(parts: list[Part]) -> str:
    """Names and warnings are comments, which Jupyter never reads as markup."""
    code: Json = {"cell_type": "code", "execution_count": None, "outputs": []}
    cells: list[Json] = [{"cell_type": "markdown", "source": _heading()}]
    cells += [code | {"source": "\n".join([*_comments(part.about), *part.lines, *part.shows])} for part in parts]
    kernel = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    numbered = [cell | {"id": f"cell-{k}", "metadata": {}} for k, cell in enumerate(cells)]
    whole = {"cells": numbered, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"
