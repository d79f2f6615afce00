"""An outcome with its denominator, row by row and area by area."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatialapp.data.cleaning.ordering import group_sums, shared_values
from spatialapp.data.counts.area_totals import counted_once, is_shared, place_of_row
from spatialapp.data.counts.censored import TINY, Censored, SuppressedStrata, censored_totals
from spatialapp.data.counts.counts import Counts
from spatialapp.data.counts.expected import EXPECTED, expected_counts, standardised_exposure
from spatialapp.data.outcomes.denominator import Denominator
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study, arguments_of_expected
from spatialapp.errors import InputError, count, listing


class Totals(NamedTuple):
    """Each area's summed outcome and summed denominator."""

    y: np.ndarray
    size: np.ndarray


class TotalBounds(NamedTuple):
    """The least and the most that each area's summed outcome can be."""

    least: np.ndarray
    most: np.ndarray


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome and its denominator in each row of a study.

    Attributes
    ----------
    study : Study
        The data.
    name : str
        The outcome's column, or an expression of columns.
    denominator : Denominator
        What it is divided by.
    y : numpy.ndarray
        The outcome in each row. Where it is suppressed, this is only a *stand-in*: a likely value.
    size : numpy.ndarray
        The denominator in each row, or 1 without one. With strata, an exposure is standardised: it is the expected
        count, rescaled to add up to the population (of each period, where the strata's rates are those of each period).
    censored : Censored or None
        The counts that the suppressed rows could have.
    blind : numpy.ndarray or None
        True for the suppressed rows of which no stratum is known.
    notes : tuple of str
        What a reader should know about the denominator and the suppressed counts.

    Examples
    --------
    >>> exploration.outcome.by_area()
    >>> exploration.outcome.overall()
    """

    study: Study
    name: str
    denominator: Denominator
    y: np.ndarray
    size: np.ndarray
    censored: Censored | None = None
    blind: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, study: Study, name: str, y: np.ndarray, denominator: Denominator, *, version_1: bool = False
    ) -> "Outcome":
        """The outcome `name`, whose values in the rows of `study` are `y`, checked against its `denominator`.

        With `version_1`, the denominators are those that the fits in files of version 1 were made with. These had one
        overall rate for all periods, and counted an area's population once for each of its rows.
        """
        name = study.rows.title_of(name)
        column = denominator.column and study.rows.title_of(denominator.column)
        denominator = replace(denominator, column=column)

        _check_not_expression_of_suppressed(study, name)
        if study.strata and study.rows.is_by_stratum(name, column):
            return _summed_over_strata(study, study.strata, name, y, denominator, version_1=version_1)
        if study.strata:
            y = _ignoring_strata(study, study.strata, name, y, denominator)

        size = np.ones(len(y)) if column is None else study.numbers(column, denominator.kind)
        if column and not version_1:
            size = counted_once(study.rows, name, column, y, size, trials=denominator.kind == "trials")
        counts = Counts.of(study.rows, name, y, size, denominator=column, field=denominator.kind)

        note = _note_on_area_totals(study, name, denominator, version_1=version_1)
        outcome = cls(study, name, denominator, y, size, notes=(note,) if note else ())
        return _with_suppressed_counts(outcome, counts, np.arange(len(y)), counts.size)

    # Row by row.

    @property
    def seen(self) -> np.ndarray:
        """True for the rows that have an outcome, or a stand-in, and a denominator above 0."""
        return np.isfinite(self.y) & (self.size > 0)

    @property
    def suppressed(self) -> np.ndarray:
        """True for the rows whose count is known only to lie in an interval."""
        if self.censored is None:
            return np.zeros(len(self.y), bool)
        return (self.censored.place >= 0) & self.seen

    @property
    def known_y(self) -> np.ndarray:
        """`y` with NaN in place of its stand-ins."""
        return np.where(self.suppressed, np.nan, self.y)

    def censored_at(self, rows: np.ndarray) -> Censored | None:
        """`censored` for some of the rows, given by position; None if none of them is suppressed."""
        return None if self.censored is None else self.censored.at(rows)

    # In a panel.

    def by_cell(self) -> "Outcome":
        """The outcome on `Study.by_cell`, so that what it gives for each area, it gives for each area and period."""
        return replace(self, study=self.study.by_cell())

    def in_period(self, position: int) -> "Outcome":
        """The outcome with the rows of all periods blank but one, whose `position` counts from 0."""
        inside = self.study.axes.periods.of_row == position
        return replace(self, y=np.where(inside, self.y, np.nan), size=np.where(inside, self.size, np.nan))

    # Area by area.

    def in_areas(self, rows: np.ndarray) -> np.ndarray:
        """True for the areas that have a row in this mask."""
        return np.bincount(self.study.area_of_row, rows, len(self.study.ids)) > 0

    def by_area(self) -> np.ndarray:
        """The observed rate, ratio, share or mean of each area; NaN where nothing was observed.

        Stand-ins fill the gaps of an area that is partly suppressed.
        """
        ratio = self.y / np.where(self.seen, self.size, np.nan)
        values = self.denominator.per * self.study.pool(ratio, self.size)
        if self.blind is None:
            return values
        return np.where(self.in_areas(self.seen & ~self.blind), values, np.nan)

    def known_by_area(self) -> np.ndarray:
        """`by_area`, with NaN wherever it rests on a stand-in."""
        return np.where(self.in_areas(self.suppressed), np.nan, self.by_area())

    def status(self) -> np.ndarray:
        """Per area: "suppressed" (wholly or partly), "observed", "zero" (no cases), "missing" or "unpopulated"."""
        is_counts = self.denominator.kind is not None or bool((self.y[self.seen] % 1 == 0).all())
        # An area takes the first status that one of its rows has.
        rows_by_status = {
            "suppressed": self.suppressed,
            "observed": self.seen & (self.y != 0) if is_counts else self.seen,
            "zero": self.seen,
            "missing": self.size != 0,
        }
        areas_by_status = [self.in_areas(rows) for rows in rows_by_status.values()]
        return np.select(areas_by_status, list(rows_by_status), "unpopulated").astype(object)

    def totals(self) -> Totals:
        """Each area's summed outcome and denominator, over the rows that are `seen`, stand-ins included."""
        return Totals(self._sum_seen_by_area(self.y), self._sum_seen_by_area(self.size))

    def bounds(self) -> TotalBounds:
        """The least and the most that each area's summed outcome can be; they differ where it is suppressed."""
        least = self.y.copy()
        most = self.y.copy()
        if self.censored is not None:
            least[self.censored.rows] = self.censored.counts[:, 0]
            most[self.censored.rows] = self.censored.counts.max(axis=1)
        return TotalBounds(self._sum_seen_by_area(least), self._sum_seen_by_area(most))

    def overall(self) -> float:
        """The observed rate, ratio, share or mean of the whole map, stand-ins included."""
        return float(self.denominator.per * self.y[self.seen].sum() / self.size[self.seen].sum())

    def _sum_seen_by_area(self, values: np.ndarray) -> np.ndarray:
        seen = self.seen
        return np.bincount(self.study.area_of_row[seen], values[seen], len(self.study.ids))


def _check_not_expression_of_suppressed(study: Study, name: str) -> None:
    """An interval of counts says nothing usable about `log(cases)` or `cases + deaths`."""
    if name in study.table:
        return
    for column in study.suppressed["column"].unique():
        if re.search(rf"(?<!\w){re.escape(column)}(?!\w)", name):
            raise InputError(f"'{column}' has suppressed counts, so it can be the outcome only as it is.", "formula")


def _note_on_area_totals(study: Study, name: str, denominator: Denominator, *, version_1: bool) -> str | None:
    """A warning about a denominator that is given for whole areas, where the cases are in finer rows."""
    column = denominator.column
    if study.strata and denominator.kind == "exposure":
        return f"'{column}' is not given by stratum, so these rates are crude, not standardised."
    if column is None or study.strata or study.table[column].nunique() < 2:
        return None
    if column == EXPECTED and arguments_of_expected(study):
        return None

    place = place_of_row(study.rows)
    has_one_row_each = place.max() + 1 == len(place)
    if study.preparation.each_row or has_one_row_each:
        return None

    if study.rows.is_area_total(name):
        return f"'{name}' and '{column}' are given for whole areas, but models take each row as an observation."
    if is_shared(study.rows, name, column) and not version_1:
        return (
            f"'{column}' is given for whole areas, so it counts once: models give each of an area's rows an equal "
            "share. To fit their sum instead, add up the rows or name the strata. If the rows are "
            "periods, name the time column."
        )
    if shared_values(place, study.table[column]) is not None:
        return (
            f"'{column}' is the same in all of an area's rows, and counts once for each. If it is the whole area's, "
            "say that a repeated population counts once."
        )
    return None


def _summed_over_strata(
    study: Study, strata: Strata, name: str, y: np.ndarray, denominator: Denominator, *, version_1: bool
) -> Outcome:
    """The outcome where it and its denominator are both by stratum.

    Each row's denominator is that of its strata whose cases are known or suppressed.
    """
    column = denominator.column or ""
    kind = denominator.kind
    cases = study.finest_numbers(name)
    sizes = study.finest_numbers(column, kind)
    counts = Counts.of(study.rows, name, cases, sizes, denominator=column, field=kind)

    notes = []
    if kind == "exposure":
        rescale_by_period = strata.by_period and not version_1
        if not strata.standardised:
            expected = expected_counts(study.rows, counts, strata.reference, by_period=strata.by_period)
            sizes = standardised_exposure(study.rows, expected, sizes, by_period=rescale_by_period)
        notes.append(_note_on_standardising(strata, rescaled_by_period=rescale_by_period))
    elif kind == "trials":
        notes.append("With trials, strata are added up but not adjusted for. To adjust, use a population as exposure.")

    row = strata.row
    if len(row) > len(y) and not study.preparation.each_row and shared_values(row, strata.table[column]) is not None:
        notes.append(f"'{column}' is the same in all strata of each area. It must not be the area's total.")

    # A row with no reported stratum keeps its whole denominator, by which its value is predicted.
    in_reported_row = (np.bincount(row, counts.reported) > 0)[row]
    left_out = in_reported_row & ~counts.reported
    size = group_sums(row, np.where(left_out, np.nan, sizes))
    gaps = int((left_out & (sizes > 0)).sum())
    if gaps:
        notes.append(f"'{name}' is blank in {count(gaps, 'stratum', 'strata')}, whose '{column}' is left out too.")

    impossible = (size == 0) & (y > 0)
    if impossible.any():
        raise InputError(f"No cases are expected in {study.where(impossible)}, but '{name}' has some.", "reference")
    outcome = Outcome(study, name, denominator, y, size, notes=tuple(notes))
    return _with_suppressed_counts(outcome, counts, row, sizes)


def _note_on_standardising(strata: Strata, *, rescaled_by_period: bool) -> str:
    rates = "the reference rates" if strata.reference is not None else "the map's own rates"
    when = " in each period" if strata.by_period else ""
    overall = "the period's overall rate" if rescaled_by_period else "the overall rate"
    return (
        f"Rates are indirectly standardised for {listing(strata.columns)}, by {rates}{when}: each is the area's "
        f"relative risk times {overall}."
    )


def _ignoring_strata(study: Study, strata: Strata, name: str, y: np.ndarray, denominator: Denominator) -> np.ndarray:
    """`y` where the study has strata, but the outcome or its denominator is not given by them.

    A sum is missing if any of its strata is, since the denominator cannot be cut to match.
    """
    if denominator.kind == "exposure" and denominator.column in strata.own:
        raise InputError(
            f"Standardising needs the cases of each stratum, and '{name}' is not a count by stratum. Choose another "
            "outcome, or leave the strata out.",
            "exposure",
        )
    if len(study.rows.suppressed_in(name)):
        raise InputError(
            f"'{name}' is suppressed in some strata, so it needs their populations. Divide it by a column that is "
            "given by stratum, or leave the strata out.",
            "exposure",
        )
    if name not in strata.added:
        return y
    has_blank_stratum = np.bincount(strata.row, np.isnan(study.finest_numbers(name))) > 0
    return np.where(has_blank_stratum, np.nan, y)


def _with_suppressed_counts(outcome: Outcome, counts: Counts, row: np.ndarray, sizes: np.ndarray) -> Outcome:
    """The outcome with the intervals and stand-ins of its suppressed counts.

    `row` is the outcome's row that each of `counts` is part of. Cases fall among these in proportion to `sizes`.
    """
    rows = len(outcome.y)
    known_cases = np.bincount(row, np.where(counts.known, counts.y, 0), rows)
    partly_known = np.bincount(row, counts.known, rows) > 0

    # A suppressed stratum in which nobody lives hides nothing, and leaves the sum of the others known.
    marked_rows = row[outcome.study.rows.suppressed_in(outcome.name)["row"]]
    y = outcome.y.copy()
    y[marked_rows] = np.where(partly_known, known_cases, np.nan)[marked_rows]
    if not len(counts.suppressed):
        return replace(outcome, y=y)

    strata = SuppressedStrata(
        row=row[counts.suppressed], low=counts.low, high=counts.high, size=np.maximum(sizes[counts.suppressed], TINY)
    )
    known_size = np.bincount(row, np.where(counts.known, sizes, 0), rows)
    censored = censored_totals(strata, known_cases, known_size, trials=outcome.denominator.kind == "trials")

    # A reported stratum in which no cases are expected must still count as reported.
    positive_sizes = np.maximum(sizes, np.where(counts.reported, TINY, 0.0))
    stand_ins = replace(counts, size=positive_sizes).stand_ins()
    y[censored.rows] = np.rint(known_cases + np.bincount(strata.row, stand_ins, rows))[censored.rows]

    is_censored = censored.place >= 0
    note = (
        f"'{outcome.name}' is suppressed in {outcome.study.where(is_censored)}. Models use the exact chance "
        "of each interval. Statistics of the raw data leave out areas with no known count, and fill other gaps with "
        "likely values."
    )
    return replace(outcome, y=y, censored=censored, blind=is_censored & ~partly_known, notes=(*outcome.notes, note))
