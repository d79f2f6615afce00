"""A fit's failed checks, and its warnings by kind.

A warning's kind is found by asking each source for its own sentences. The checks are read from the fit's numbers,
since a file of version 1 has no warnings for them.
"""

from collections.abc import Iterable
from typing import NamedTuple

from spatialapp.models.resolving.notes import row_notes
from spatialapp.results.diagnostics.part_levels import UNEQUAL_PARTS_WARNING, unequal_parts_warnings
from spatialapp.results.diagnostics.separation import separation_warnings
from spatialapp.results.fit import Fit, remember


class FailedCheck(NamedTuple):
    """A `title` of a few words, for a badge, and a `sentence` on what was found and what to try."""

    title: str
    sentence: str


class Cautions(NamedTuple):
    """All that a fit warns of, each once, except for its verdict.

    Attributes
    ----------
    checks
        The checks that it failed.
    neighbours
        Notes on the links between areas, such as on islands.
    data
        Notes on how the data were read, and on rows that were not used.
    others
        Warnings on the model, its priors, its sampling and its scores.
    """

    checks: list[FailedCheck]
    neighbours: list[str]
    data: list[str]
    others: list[str]


def failed_checks(fit: Fit) -> list[FailedCheck]:
    """The ways in which the model does not describe its data, whatever its verdict on convergence."""
    checks = fit.checks
    separation = remember(fit, "separation", lambda: separation_warnings(fit.model))
    failed = [FailedCheck("Perfect separation", sentence) for sentence in separation]
    if checks.missed:
        failed.append(FailedCheck("Predictive check failed", checks.predictive_sentence))
    if checks.clustered:
        failed.append(FailedCheck("Residuals still cluster", checks.residual_sentence))
    if UNEQUAL_PARTS_WARNING in fit.warnings or unequal_parts_warnings(fit.model, fit.row_facts):
        failed.append(FailedCheck("Map's parts differ", UNEQUAL_PARTS_WARNING))
    return failed


def cautions_of(fit: Fit) -> Cautions:
    """Sort a fit's warnings. Each kind keeps their order."""
    checks = failed_checks(fit)
    unsorted = dict.fromkeys(fit.warnings)

    def take(sentences: Iterable[str]) -> list[str]:
        wanted = set(sentences)
        found = [warning for warning in unsorted if warning in wanted]
        for warning in found:
            del unsorted[warning]
        return found

    take([fit.diagnostics.sentence, *(check.sentence for check in checks)])
    neighbours = take(fit.study.neighbours.notes)
    data = take([*fit.study.notes, *fit.model.outcome.notes, *row_notes(fit.model)])
    return Cautions(checks, neighbours, data, others=list(unsorted))
