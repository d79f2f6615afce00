"""What an export is about: one fit of a project, and the other results that bear on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from spatialapp.data.study import Study
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.project.project import Project, marks_of, outdated, same_rows
from spatialapp.results.comparing.comparison import obstacle
from spatialapp.results.fit import Fit


class Topic(NamedTuple):
    """What tells one disease of a project from another: its data, its outcome, and `where` its rows were kept."""

    data: str
    outcome: str
    where: tuple[str, ...]

    @classmethod
    def of(cls, fit: Fit) -> "Topic":
        return cls(fit.study.name, fit.outcome, tuple(fit.study.loading.get("where", ())))


class Searched(NamedTuple):
    """How models were searched for the same outcome. The `search` itself is left out where its scores must be."""

    method: str
    criterion: str
    folds: int | None
    search: Search | None


@dataclass(frozen=True, eq=False)
class Subject:
    """The fit `name`, which `fits` holds with those that it can be compared with.

    `outdated` says, by name, why a fit no longer matches the data in use. `other_topics` are the project's other
    diseases, each with the name of its last fit. `left_out` names the kinds of result that a refit does not allow.
    """

    name: str
    fits: Mapping[str, Fit]
    sweep: Sweep | None
    searches: tuple[Searched, ...]
    simulation: Simulation | None
    outdated: Mapping[str, str]
    other_topics: Mapping[Topic, str]
    left_out: tuple[str, ...] = ()

    @classmethod
    def of(cls, project: Project, name: str | None = None) -> "Subject":
        name = project.name_of(name)
        fit = project.fits[name]
        fits = {key: other for key, other in project.fits.items() if key == name or not obstacle(fit, other)}
        stale = {key: project.study and outdated(each.study, project.study) for key, each in fits.items()}
        sweep = project.sweeps.get(name)
        # The model may have been chosen by a search that started from another fit. Its own search comes last.
        starts = sorted(project.searches, key=lambda start: start == name)
        searches = [project.searches[start] for start in starts if _same_outcome(project.fits[start], fit)]
        simulation = project.simulation
        return cls(
            name,
            fits,
            sweep if sweep and sweep.results else None,
            tuple(Searched(s.arguments["method"], s.arguments["criterion"], s.folds, s) for s in searches if s.results),
            simulation if simulation and simulation.results and _simulates(simulation, fit) else None,
            {key: why for key, why in stale.items() if why},
            {Topic.of(other): key for key, other in project.fits.items() if Topic.of(other) != Topic.of(fit)},
        )

    @property
    def fit(self) -> Fit:
        return self.fits[self.name]

    @property
    def search(self) -> Search | None:
        return self.searches[-1].search if self.searches else None

    @property
    def marks(self) -> list[str]:
        """What a reader must be told before relying on the fit."""
        return marks_of(self.fit, self.outdated.get(self.name))

    @property
    def topic(self) -> Topic:
        return Topic.of(self.fit)

    def details(self, topic: Topic) -> str:
        """What follows the name of an outcome: its rows, and its data if the project has others."""
        several = any(other.data != self.topic.data for other in self.other_topics)
        details = [topic.data, *topic.where] if several else topic.where
        return f" ({', '.join(details)})" if details else ""

    def in_words(self, topic: Topic) -> str:
        return f"'{topic.outcome}'{self.details(topic)}"

    def alone(self) -> "Subject":
        """Without the other fits, for an export that does not show them."""
        return replace(self, fits={self.name: self.fit}, sweep=None)


def _same_data(first: Study, second: Study) -> bool:
    return same_rows(first, second) or same_rows(second, first)


def _same_outcome(first: Fit, second: Fit) -> bool:
    return first.outcome == second.outcome and _same_data(first.study, second.study)


def _simulates(simulation: Simulation, fit: Fit) -> bool:
    """Whether its expected counts are those of this fit's outcome."""
    asked = simulation.arguments
    return (
        (asked.get("expected") or asked.get("exposure")) == fit.spec.denominator.column
        and asked.get("value", fit.outcome) == fit.outcome
        and _same_data(simulation.study, fit.study)
    )
