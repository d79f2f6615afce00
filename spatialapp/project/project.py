"""A whole analysis as one value."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, Never, Self, TypeVar

from spatialapp.data.cleaning.time_values import Label
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError, count, unknown
from spatialapp.experiments.experiment import Experiment
from spatialapp.experiments.kinds import PLURALS
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import Sampling
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Json, Record
from spatialapp.project.release_rule import Rule
from spatialapp.project.staleness import marks_of, why_outdated
from spatialapp.results.fit import Fit
from spatialapp.services import Service

ProjectExperiment = Sweep | Search | Simulation
Owned = tuple[str | None, ProjectExperiment]
"""An experiment, after the name of the fit that it starts from. A simulation starts from none."""
Kind = TypeVar("Kind", Sweep, Search, Simulation)
# The name of a fit that is saved or exported without a project of its own.
FIRST_FIT = "Fit 1"
_NONE: Mapping[str, Never] = MappingProxyType({})


class Unfinished(NamedTuple):
    """A fit that was under way in the app when its project was saved.

    Attributes
    ----------
    study : Study
        The data and neighbours.
    spec : ModelSpec
        The model that was asked for.
    sampling : Sampling
        The sampler, chains, draws and seed.

    Examples
    --------
    >>> waiting = project.draft.unfinished if project.draft else {}
    >>> [each.spec.formula for each in waiting.values()]
    """

    study: Study
    spec: ModelSpec
    sampling: Sampling


class KeptFile(NamedTuple):
    """A file that was opened in the app. A project keeps it, so that it can be read again with other choices.

    Attributes
    ----------
    role : str
        What it was opened as, such as "table". Several files may share a role, as those of a shapefile do.
    name : str
        Its name.
    content : bytes
        All that it holds.

    Examples
    --------
    >>> [file.name for file in project.draft.files] if project.draft else []
    """

    role: str
    name: str
    content: bytes


@dataclass(frozen=True)
class Draft:
    """Where the app stood when a project was saved, so that it can carry on from there.

    Attributes
    ----------
    step : str
        The step that was on display, such as "Results".
    roles : Roles
        The columns that were chosen as outcome, denominator and covariates.
    spec : ModelSpec or None
        The model in the Model step.
    unfinished : mapping of str to Unfinished
        The fits that were under way, by name.
    rule : Rule or None
        The release rule in the Export step.
    choices : mapping
        The app's other choices, as JSON holds them. Only the app reads them.
    files : sequence of KeptFile
        The files that were opened in the app. No recipe, script or other export has them.
    exploring : mapping
        The Explore step's `permutations`, `seed` and `period`, as `exploration` takes them.
    exporting : mapping
        The `level`, `threshold` and `title` of exports, as `Project.export` takes them.

    Examples
    --------
    >>> project.draft.step if project.draft else "not saved by the app"
    """

    step: str
    roles: Roles
    spec: ModelSpec | None
    unfinished: Mapping[str, Unfinished] = field(default_factory=dict)
    rule: Rule | None = None
    choices: Mapping[str, Json] = field(default_factory=dict)
    files: Sequence[KeptFile] = field(default=(), repr=False)
    exploring: Mapping[str, Json] = field(default_factory=dict)
    exporting: Mapping[str, Json] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Project:
    """A whole analysis: fits by name, with any number of sweeps, searches and simulations.

    Gather fits in a project to save them in one file, or to export a report that compares them. It needs at least a
    fit, a study or a simulation. Each attribute is also an argument, in this order.

    In place of one sweep, search or simulation, you may give a list of them. The attribute then has the last, and
    `experiments` has them all.

    Attributes
    ----------
    fits : mapping of str to Fit
        The fits, under names of your choice.
    sweeps : mapping of str to Sweep
        Sensitivity analyses, each under the name of the fit that it starts from.
    searches : mapping of str to Search
        Model searches, each under the name of the fit that it starts from.
    simulation : Simulation or None
        A simulation study.
    main : str or None
        The name of the fit that exports are about. By default the last.
    study : Study or None
        The data and neighbours now in use. With it, a fit to other ones is marked as out of date.
    draft : Draft or None
        Where the app stood, in a project that the app saved.
    path : pathlib.Path or None
        The file that the project was read from.

    Examples
    --------
    >>> both = sa.Project({"BYM2": fit, "panel": panel_fit}, main="BYM2")
    >>> both.save("analysis.spatialapp")
    >>> sa.read_project("analysis.spatialapp").fit().summary()
    >>> sa.Project({"BYM2": fit}, sweeps={"BYM2": [sweep, sweep.in_folds()]}).contents
    """

    fits: Mapping[str, Fit]
    sweeps: Mapping[str, Sweep]
    searches: Mapping[str, Search]
    simulation: Simulation | None
    main: str | None
    study: Study | None
    draft: Draft | None
    path: Path | None
    # Every experiment that it was given. As a field, `dataclasses.replace` hands it on beside the last of each kind.
    _all: tuple[Owned, ...]

    def __init__(  # noqa: PLR0917  (programs may pass these by position)
        self,
        fits: Mapping[str, Fit] = _NONE,
        sweeps: Mapping[str, Sweep | Sequence[Sweep]] = _NONE,
        searches: Mapping[str, Search | Sequence[Search]] = _NONE,
        simulation: Simulation | Sequence[Simulation] | None = None,
        main: str | None = None,
        study: Study | None = None,
        draft: Draft | None = None,
        path: Path | None = None,
        *,
        _all: Sequence[Owned] = (),
    ) -> None:
        _check_named(fits, Fit, "fits")
        _check_named(sweeps, Sweep, "sweeps", lists=True)
        _check_named(searches, Search, "searches", lists=True)
        _check_optional(simulation, Simulation, "simulation", lists=True)
        _check_optional(study, Study, "study")

        all_sweeps = _owned(sweeps, _all)
        all_searches = _owned(searches, _all)
        simulations = _in_full(simulation or [], None, _all)
        vars(self).update(
            fits={} if fits is _NONE else fits,
            sweeps=dict(all_sweeps),
            searches=dict(all_searches),
            simulation=simulations[-1] if simulations else None,
            main=main,
            study=study,
            draft=draft,
            path=path,
            _all=(*all_sweeps, *all_searches, *((None, each) for each in simulations)),
        )

        # Each of these must name a fit.
        for name in (*self.sweeps, *self.searches):
            self.name_of(name)
        if self.main:
            self.name_of(self.main)

        if not (self.fits or self.study or self.simulation):
            raise InputError("A project needs a fit or a study.", "fits")

    def name_of(self, name: str | None = None) -> str:
        """Check the name of a fit, or find that of the main fit.

        Parameters
        ----------
        name : str, optional
            The name of one of `fits`.

        Returns
        -------
        str
            That name, or without one the main fit's.

        Examples
        --------
        >>> project.name_of()
        """
        if name is not None:
            if name not in self.fits:
                raise unknown("fit in this project named", name, self.fits, "fit")
            return name
        if not self.fits:
            raise InputError("This project has no finished fit. Fit a model first.", "fit")
        return self.main or list(self.fits)[-1]

    def fit(self, name: str | None = None) -> Fit:
        """Take one fit from the project. Nothing is fitted.

        Parameters
        ----------
        name : str, optional
            The name of one of `fits`. By default the main one.

        Returns
        -------
        Fit
            The fit of that name.

        Examples
        --------
        >>> project.fit().summary()
        """
        return self.fits[self.name_of(name)]

    @property
    def data(self) -> Study:
        """The project's `Study`: `study` if it has one, or else that of its main fit or of its simulation."""
        if self.study:
            return self.study
        if self.simulation and not self.fits:
            return self.simulation.study
        return self.fit().study

    @property
    def experiments(self) -> list[Owned]:
        """Every sweep, search and simulation, as pairs of the name of the fit that each starts from, and itself.

        A simulation starts from no fit, and has None there.
        """
        # A program may have changed `sweeps` or `searches` in place.
        simulations = [(name, each) for name, each in self._all if name is None]
        return [*_owned(self.sweeps, self._all), *_owned(self.searches, self._all), *simulations]

    def without(self, experiment: ProjectExperiment) -> Self:
        """Take one sweep, search or simulation out of the project.

        Parameters
        ----------
        experiment : Sweep, Search or Simulation
            One of those in `experiments`.

        Returns
        -------
        Project
            A copy with everything else.

        Examples
        --------
        >>> sa.Project({"BYM2": fit}, sweeps={"BYM2": sweep}).without(sweep).contents
        """
        kept = [(name, each) for name, each in self.experiments if each is not experiment]
        if len(kept) == len(self.experiments):
            raise InputError("That is none of this project's sweeps, searches or simulations.", "experiment")
        return replace(self, **_as_arguments(kept))

    @property
    def contents(self) -> str:
        """What the project holds, in a few words such as "100 areas, 2 fits, 1 sweep"."""
        phrases = [count(len(self.data.ids), "area"), count(len(self.fits), "fit")]
        for kind, plural in PLURALS.items():
            if number := sum(experiment.kind == kind for _, experiment in self.experiments):
                phrases.append(count(number, kind, plural))
        return ", ".join(phrases)

    def marks(self, name: str | None = None) -> list[str]:
        """List what a reader must be told before relying on a fit. Every export of that fit says the same.

        Parameters
        ----------
        name : str, optional
            The name of one of `fits`. By default the main one.

        Returns
        -------
        list of str
            A sentence if the fit's verdict is not "usable", and one if its data or neighbours are not those of
            `study`. For a sound fit the list is empty.

        Examples
        --------
        >>> project.marks()
        """
        fit = self.fit(name)
        return marks_of(fit, why_outdated(fit.study, self.study))

    def save(self, path: FilePath, *, data: bool = True) -> None:
        """Write the project as one file, which `read_project` and the app open.

        The file holds all your data, unencrypted and with no count hidden. To publish results, use `export`.

        Parameters
        ----------
        path : str or pathlib.Path
            The file, by custom with the extension .spatialapp. An older one is replaced once the new one is whole.
        data : bool, default True
            If False, write a recipe: the steps and settings alone, which `run` follows.

        Examples
        --------
        >>> project.save("analysis.spatialapp")
        >>> project.save("recipe.spatialapp", data=False)
        """
        Service.SAVE_PROJECT(self, path, data=data)

    def export(
        self,
        to: FilePath | Sequence[FilePath],
        *,
        fit: str | None = None,
        what: str | None = None,
        title: str | None = None,
        classes: str | Sequence[float] | None = None,
        period: Label | None = None,
        level: float = 0.95,
        threshold: float | None = None,
        hide_below: int | None = None,
        flag_above: float | None = None,
        hide_estimates: bool = False,
        refit: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Write a report, map, table, GIS file, draws, script or recipe, as the file's extension says.

        Parameters
        ----------
        to : str or pathlib.Path, or a list of them
            The file or files. Reports are .html and .docx; maps .png, .svg and .pdf; tables .csv, .xlsx and .tex;
            results on the map .gpkg and .geojson; draws .nc; code .py and .ipynb; a recipe .spatialapp.
        fit : str, optional
            The name of the fit that the files are about. By default the main one.
        what : str, optional
            The table, such as "areas" or "parameters", or the map, such as "fitted" or "exceedance". The error for an
            unknown name lists those that the fit has.
        title : str, optional
            The title of a report, a map or a LaTeX table.
        classes : str or list of float, optional
            A map's classes: a scheme such as "quantiles:5", or rising breaks such as [0.5, 1, 2].
        period : int, float or str, optional
            The label of the one period of a panel to map. By default the periods are pooled.
        level : float, default 0.95
            The probability of the equal-tailed intervals.
        threshold : float, optional
            The value that exceedance probabilities are about. By default the fit's own `threshold`.
        hide_below : int, optional
            Hide counts under this number. Without `refit`, a statistician can work most of them back.
        flag_above : float, optional
            Mark an estimate as unreliable if its sd is over this share of its size. With `hide_below` it is 0.3 unless
            given.
        hide_estimates : bool, default False
            Also hide the estimates of the areas that have a hidden count.
        refit : bool, default False
            Publish everything from a new fit that knows of the hidden counts only that they are hidden.
        progress : callable, optional
            Is told how far any refit has come, as in `fit`.

        Examples
        --------
        >>> project.export("areas.csv")
        >>> project.export("map.png", what="exceedance", title="Infant deaths")
        >>> project.export(["report.docx", "tables.xlsx"], hide_below=5, refit=True)  # doctest: +SKIP
        """
        Service.EXPORT(
            self,
            to,
            fit=fit,
            what=what,
            title=title,
            classes=classes,
            period=period,
            level=level,
            threshold=threshold,
            hide_below=hide_below,
            flag_above=flag_above,
            hide_estimates=hide_estimates,
            refit=refit,
            progress=progress,
        )

    def __repr__(self) -> str:
        return f"Project({self.data.name!r}: {self.contents})"


def _is_of_kind(given: object, kind: type, *, lists: bool) -> bool:
    if lists and isinstance(given, list | tuple):
        return all(isinstance(each, kind) for each in given)
    return isinstance(given, kind)


def _check_named(given: object, kind: type, argument: str, *, lists: bool = False) -> None:
    """Refuse anything but a mapping from names to values of this kind, or to `lists` of them."""
    is_by_name = isinstance(given, Mapping) and all(
        isinstance(name, str) and _is_of_kind(value, kind, lists=lists) for name, value in given.items()
    )
    if not is_by_name:
        raise InputError(f'Give the {argument} by name, as in Project({argument}={{"BYM2": ...}}).', argument)


def _check_optional(given: object, kind: type, argument: str, *, lists: bool = False) -> None:
    if given is not None and not _is_of_kind(given, kind, lists=lists):
        raise InputError(f"'{argument}' must be a {kind.__name__}, or be left out.", argument)


def _in_full(given: Kind | Sequence[Kind], fit_name: str | None, before: Sequence[Owned]) -> list[Kind]:
    """A list stands for itself. In a copy of a project, the last experiment stands for those `before` it too."""
    if isinstance(given, Sequence):
        return list(given)
    siblings = [each for name, each in before if name == fit_name and isinstance(each, type(given))]
    return siblings if siblings and siblings[-1] is given else [given]


def _owned(given: Mapping[str, Kind | Sequence[Kind]], before: Sequence[Owned]) -> list[tuple[str, Kind]]:
    """The sweeps or the searches of all fits, each after the name of its fit."""
    return [(name, each) for name in given for each in _in_full(given[name], name, before)]


def _as_arguments(experiments: Iterable[tuple[str | None, Experiment]]) -> Record:
    """The keywords of `Project` that give it these experiments."""
    sweeps = defaultdict(list)
    searches = defaultdict(list)
    simulations = []
    for fit_name, experiment in experiments:
        if isinstance(experiment, Sweep) and fit_name is not None:
            sweeps[fit_name].append(experiment)
        elif isinstance(experiment, Search) and fit_name is not None:
            searches[fit_name].append(experiment)
        elif isinstance(experiment, Simulation):
            simulations.append(experiment)
        else:
            raise InputError("A sweep or a search must start from one of the project's fits.", "fits")
    return {"sweeps": sweeps, "searches": searches, "simulation": simulations}


def assemble_project(
    fits: Mapping[str, Fit],
    experiments: Iterable[tuple[str | None, Experiment]],
    *,
    main: str | None = None,
    study: Study | None = None,
    draft: Draft | None = None,
) -> Project:
    """A project whose experiments are given as `Project.experiments` lists them, in any order."""
    return Project(fits, **_as_arguments(experiments), main=main, study=study, draft=draft)
