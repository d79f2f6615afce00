"""What an export is about: one fit of a project, and the other results that bear on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal, NamedTuple

from spatialapp.data.study import Study
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.project.project import Project
from spatialapp.project.staleness import marks_of, same_rows, why_outdated
from spatialapp.results.comparing.comparison import Comparison, obstacle
from spatialapp.results.fit import Fit

# The name of a study that was not read from a file.
_UNNAMED = "Your data"


class Topic(NamedTuple):
    """What tells one disease of a project from another: its data, its outcome, and `where` its rows were kept."""

    data: str
    outcome: str
    where: tuple[str, ...]

    @classmethod
    def of(cls, fit: Fit) -> "Topic":
        """The disease that a fit is about."""
        return cls(fit.study.name, fit.outcome, tuple(fit.study.loading.get("where", ())))


class SearchRecord(NamedTuple):
    """How models were searched for the same outcome. The `search` itself is left out where its scores must be."""

    method: str
    criterion: str
    folds: int | None
    search: Search | None


@dataclass(frozen=True, eq=False)
class Subject:
    """One fit, with all else in its project that a report of it should tell.

    Attributes
    ----------
    name, fits
        The name of the fit, and the fit itself among those that it can be compared with.
    sweeps, searches, simulations
        Its own sweeps; every search over its outcome, its own last; and the simulations with its expected counts.
    outdated
        Why a fit does not match the data in use, by the fit's name.
    other_topics
        The project's other diseases, each with the name of its last fit.
    left_out
        The kinds of result that were taken out for a refit, since they come from the true counts.
    """

    name: str
    fits: Mapping[str, Fit]
    sweeps: tuple[Sweep, ...]
    searches: tuple[SearchRecord, ...]
    simulations: tuple[Simulation, ...]
    outdated: Mapping[str, str]
    other_topics: Mapping[Topic, str]
    left_out: tuple[Literal["search", "simulation"], ...] = ()

    @classmethod
    def of(cls, project: Project, name: str | None = None) -> "Subject":
        """The fit of this name, or the main one. Experiments that have no results yet are passed over."""
        name = project.name_of(name)
        fit = project.fits[name]
        fits = {key: other for key, other in project.fits.items() if key == name or not obstacle(fit, other)}
        reasons = {key: why_outdated(other.study, project.study) for key, other in fits.items()}
        topics = {Topic.of(other): key for key, other in project.fits.items()}

        begun = [(start, experiment) for start, experiment in project.experiments if experiment.results]
        return cls(
            name=name,
            fits=fits,
            sweeps=tuple(each for start, each in begun if start == name and isinstance(each, Sweep)),
            searches=_searches_for(project, name),
            simulations=tuple(each for _, each in begun if isinstance(each, Simulation) and _simulates(each, fit)),
            outdated={key: reason for key, reason in reasons.items() if reason},
            other_topics={topic: key for topic, key in topics.items() if topic != Topic.of(fit)},
        )

    @property
    def fit(self) -> Fit:
        """The fit that the export is about."""
        return self.fits[self.name]

    @property
    def shown_searches(self) -> list[Search]:
        """The searches whose scores may be shown."""
        return [record.search for record in self.searches if record.search]

    @property
    def marks(self) -> list[str]:
        """What a reader must be told before relying on the fit."""
        return marks_of(self.fit, self.outdated.get(self.name))

    @property
    def topic(self) -> Topic:
        """The disease that the export is about."""
        return Topic.of(self.fit)

    @property
    def title(self) -> str:
        """The study's name, unless that is only the name of a file; with what tells it from other diseases."""
        study = self.fit.study
        outcome = self.fit.outcome.replace("_", " ")
        file_names = [PurePath(source.name).stem for source in study.sources]
        if study.name == _UNNAMED or study.name in file_names:
            title = f"{outcome[:1].upper()}{outcome[1:]} by area"
        elif self.other_topics:
            title = f"{study.name}: {outcome}"
        else:
            title = study.name
        return title + self._details(self.topic)

    def comparison(self) -> Comparison | None:
        """The comparison of the fit with the others, or None if there are none."""
        # A refit can leave two fits with different rows.
        fits = {name: fit for name, fit in self.fits.items() if not obstacle(self.fit, fit)}
        return Comparison(fits) if len(fits) > 1 else None

    def describe_topic(self, topic: Topic) -> str:
        """One of the project's diseases in a sentence, as in "'cases' (sex=F)"."""
        return f"'{topic.outcome}'{self._details(topic)}"

    def alone(self) -> "Subject":
        """Without the other fits, for an export that does not show them."""
        return replace(self, fits={self.name: self.fit}, sweeps=())

    def _details(self, topic: Topic) -> str:
        """What follows the name of an outcome: its rows, and its data if the project has others."""
        has_other_data = any(other.data != self.topic.data for other in self.other_topics)
        details = [topic.data, *topic.where] if has_other_data else topic.where
        return f" ({', '.join(details)})" if details else ""


def _searches_for(project: Project, name: str) -> tuple[SearchRecord, ...]:
    """A model may have been chosen by a search that started from another fit. Its own come last."""
    fit = project.fits[name]
    records = []
    searches = [(start, each) for start, each in project.experiments if start is not None and isinstance(each, Search)]
    for start, search in sorted(searches, key=lambda pair: pair[0] == name):
        start_fit = project.fits[start]
        if search.results and start_fit.outcome == fit.outcome and _same_data(start_fit.study, fit.study):
            arguments = search.arguments
            records.append(SearchRecord(arguments["method"], arguments["criterion"], search.folds, search))
    return tuple(records)


def _same_data(first: Study, second: Study) -> bool:
    return same_rows(first, second) or same_rows(second, first)


def _simulates(simulation: Simulation, fit: Fit) -> bool:
    """Whether its expected counts are those of this fit's outcome."""
    arguments = simulation.arguments
    denominator = arguments.get("expected") or arguments.get("exposure")
    return (
        denominator == fit.spec.denominator.column
        and arguments.get("value", fit.outcome) == fit.outcome
        and _same_data(simulation.study, fit.study)
    )
