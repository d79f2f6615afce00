"""A whole analysis as one value."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError, count, unknown
from spatialapp.experiments.batch import Experiment
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.common.chains import Progress
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.project.release_rule import Rule
from spatialapp.results.fit import Fit
from spatialapp.services import Service


class Unfinished(NamedTuple):
    study: Study
    spec: ModelSpec
    sampling: Sampling


@dataclass(frozen=True)
class Draft:
    """Where the app stood: its step, the columns' roles, the model, the fits under way, and its release rule."""

    step: str
    roles: Roles
    spec: ModelSpec | None
    unfinished: Mapping[str, Unfinished] = field(default_factory=dict)
    rule: Rule | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Project:
    """A whole analysis, as in Project({"BYM2": fit, "lag": other}, sweeps={"BYM2": sweep}): see `save` and `export`.

    `fits` by name, each one's sweep and search under the same name, and a simulation.

    `main` names the fit that exports are about; by default the last. `study` is the data and neighbours now in use:
    with it, a fit to other ones is out of date. `path` is the file that the project was read from.
    """

    fits: Mapping[str, Fit] = field(default_factory=dict)
    sweeps: Mapping[str, Sweep] = field(default_factory=dict)
    searches: Mapping[str, Search] = field(default_factory=dict)
    simulation: Simulation | None = None
    main: str | None = None
    study: Study | None = None
    draft: Draft | None = None
    path: Path | None = None

    def __post_init__(self) -> None:
        for name, kind in (("fits", Fit), ("sweeps", Sweep), ("searches", Search)):
            given = getattr(self, name)
            if not isinstance(given, Mapping) or not all(
                isinstance(key, str) and isinstance(value, kind) for key, value in given.items()
            ):
                raise InputError(f'Give the {name} by name, as in Project({name}={{"BYM2": ...}}).', name)
        for name, wanted in (("simulation", Simulation), ("study", Study)):
            if not isinstance(getattr(self, name), wanted | None):
                raise InputError(f"'{name}' must be a {wanted.__name__}, or be left out.", name)
        for name in (*self.sweeps, *self.searches, *filter(None, [self.main])):
            self.fit(name)
        if not (self.fits or self.study or self.simulation):
            raise InputError("A project needs a fit or a study.", "fits")

    def name_of(self, name: str | None = None) -> str:
        """The name itself if a fit has it, and without one the main fit's."""
        if name is None and not self.fits:
            raise InputError("This project has no finished fit. Fit a model first.", "fit")
        if name is not None and name not in self.fits:
            raise unknown("fit in this project named", name, self.fits, "fit")
        return name if name is not None else self.main or list(self.fits)[-1]

    def fit(self, name: str | None = None) -> Fit:
        """A fit by name, or the main one."""
        return self.fits[self.name_of(name)]

    @property
    def data(self) -> Study:
        return self.study or (self.simulation.study if self.simulation and not self.fits else self.fit().study)

    @property
    def experiments(self) -> list[tuple[str | None, Experiment[Any]]]:
        """Each with the name of the fit that it belongs to, if any."""
        alone = [(None, self.simulation)] if self.simulation else []
        return [*self.sweeps.items(), *self.searches.items(), *alone]

    @property
    def contents(self) -> str:
        kinds = Counter(experiment.kind for _, experiment in self.experiments)
        parts = (count(number, kind, "searches" if kind == "search" else None) for kind, number in kinds.items())
        return ", ".join([count(len(self.data.ids), "area"), count(len(self.fits), "fit"), *parts])

    def marks(self, name: str | None = None) -> list[str]:
        """What a reader must be told before relying on a fit."""
        fit = self.fit(name)
        return marks_of(fit, outdated(fit.study, self.study) if self.study else None)

    def save(self, path: FilePath, *, data: bool = True) -> None:
        """Write one file that `read_project` opens. Without `data` it is a recipe for `run`, with no results."""
        Service.SAVE_PROJECT(self, path, data=data)

    def export(
        self,
        to: FilePath | Sequence[FilePath],
        *,
        fit: str | None = None,
        what: str | None = None,
        title: str | None = None,
        classes: str | Sequence[float] | None = None,
        period: object = None,
        level: float = 0.95,
        threshold: float | None = None,
        hide_below: int | None = None,
        flag_above: float | None = None,
        hide_estimates: bool = False,
        refit: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Write a file, or several, of the kind that the extension names.

        Reports are .html and .docx; maps .png, .svg and .pdf; tables .csv, .xlsx and .tex; results on the map .gpkg and
        .geojson; draws .nc; code .py and .ipynb; a recipe .spatialapp. `what` names the table or the map. `classes` is
        a scheme such as "quantiles:5", or a list of breaks. `period` maps one period of a panel.

        The release rule hides counts under `hide_below`, and flags estimates whose sd is over `flag_above` times their
        size. With `refit`, everything comes from a new fit that knows of those counts only that they are hidden.
        Without it a statistician can work most of them back, even if `hide_estimates` hides their areas' estimates.
        """
        Service.EXPORT_PROJECT(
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


def sorted_out(experiments: Iterable[tuple[str | None, Experiment[Any]]]) -> dict[str, Any]:
    """The arguments of `Project` that hold these."""
    by_kind: dict[str, dict[str | None, Any]] = {"sweep": {}, "search": {}, "simulation": {}}
    for name, experiment in experiments:
        by_kind[experiment.kind][name] = experiment
    return {"sweeps": by_kind["sweep"], "searches": by_kind["search"], "simulation": by_kind["simulation"].get(None)}


def marks_of(fit: Fit, out_of_date: str | None) -> list[str]:
    unsettled = None if fit.verdict == "usable" else fit.diagnostics.sentence
    return [mark for mark in (unsettled, out_of_date) if mark]


def outdated(fitted: Study, now: Study) -> str | None:
    """Why a result on the study `fitted` no longer matches the one in use, if it does not."""
    if fitted is now:
        return None
    if not same_rows(fitted, now):
        return f"Out of date: this is a fit to {fitted.name}, which has since been replaced."
    if not fitted.neighbours.same_links(now.neighbours):
        before = fitted.neighbours.description
        return f"Out of date: this fit used the neighbours '{before}', which have since changed."
    return None


def same_rows(first: Study, second: Study) -> bool:
    """Whether the second study has all the data of the first. It may have more columns, such as expected counts."""
    pairs = ((getattr(first, name), getattr(second, name)) for name in ("table", "finest", "suppressed"))
    return (first.time, _standardising(first)) == (second.time, _standardising(second)) and all(
        a is b or len(a) == len(b) == 0 or a.equals(b.filter(a.columns, axis=1)) for a, b in pairs
    )


def _standardising(study: Study) -> object:
    """What decides standardised rates, beyond the rows themselves."""
    if (strata := study.strata) is None:
        return None
    return set(strata.columns), strata.by_period, None if strata.reference is None else strata.reference.to_csv()
