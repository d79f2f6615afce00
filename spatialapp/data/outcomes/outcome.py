"""An outcome with its denominator, and the scale on which it is mapped."""

import re
from dataclasses import dataclass, replace

import numpy as np

from spatialapp.data.cleaning.ordering import shared_values, sums
from spatialapp.data.outcomes.area_totals import counted_once, is_area_total, is_shared, places
from spatialapp.data.outcomes.censored import Censored, Hidden, censored
from spatialapp.data.outcomes.counts import Counts
from spatialapp.data.outcomes.expected import COLUMN, expected_counts, made_from, standardised_exposure
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing


@dataclass(frozen=True)
class Denominator:
    """What an outcome is divided by: a population (`exposure`, per `per`), `expected` counts, `trials`, or nothing."""

    kind: str | None = None
    column: str | None = None
    per: float = 1

    @classmethod
    def of(
        cls, exposure: str | None = None, expected: str | None = None, trials: str | None = None, per: float = 1
    ) -> "Denominator":
        given = {k: v for k, v in {"exposure": exposure, "expected": expected, "trials": trials}.items() if v}
        if len(given) > 1:
            raise InputError(f"Give only one of exposure, expected and trials, not {' and '.join(given)}.", "exposure")
        if not 0 < per < np.inf:
            raise InputError(f"'per' must be a positive number, such as 1000, not {per}.", "per")
        if per != 1 and not exposure:
            raise InputError("'per' scales a rate, so it needs an exposure column. Give one, or leave it out.", "per")
        kind, column = next(iter(given.items()), (None, None))
        return cls(kind, column, per)

    @property
    def label(self) -> str:
        """The name of the scale of observed and fitted values."""
        if self.kind == "exposure":
            return "Rate" if self.per == 1 else f"Rate per {self.per:,.10g}"
        return {"expected": "Relative risk", "trials": "Probability", None: "Mean"}[self.kind]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Per row: the outcome `y` and its denominator `size` (1 without one). `seen` marks rows that have both.

    With strata, an exposure is standardised: it is the expected count, rescaled to add up to the population (of each
    period, where the strata's rates are those of each period).
    In the rows of `censored`, `y` is only a likely stand-in. `blind` marks those of which no stratum is known.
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
        """With `version_1`, the denominators are those that the fits in files of version 1 were made with.

        These had one overall rate for all periods, and counted an area's population once for each of its rows.
        """
        column, kind, strata = denominator.column, denominator.kind, study.strata
        _check_whole_column(study, name)
        if strata and name in strata.added and column in strata.own:
            return _over_strata(study, strata, name, y, denominator, version_1)
        if strata:
            y = _without_strata(study, strata, name, y, denominator)
        size = np.ones(len(y)) if column is None else study.numbers(column, kind)
        if column and not version_1:
            size = counted_once(study, name, column, y, size, trials=kind == "trials")
        counts = Counts.of(study, name, y, size, column, kind)
        outcome = cls(study, name, denominator, y, size, notes=_doubts(study, name, denominator, version_1))
        return _with_intervals(outcome, counts, np.arange(len(y)))

    @property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.y) & (self.size > 0)

    @property
    def suppressed(self) -> np.ndarray:
        """The rows whose count is known only to lie in an interval."""
        return np.zeros(len(self.y), bool) if self.censored is None else (self.censored.place >= 0) & self.seen

    @property
    def known_y(self) -> np.ndarray:
        """`y` without its stand-ins."""
        return np.where(self.suppressed, np.nan, self.y)

    def by_cell(self) -> "Outcome":
        return replace(self, study=self.study.by_cell())

    def in_period(self, position: int) -> "Outcome":
        inside = self.study.axes.periods.of_row == position
        return replace(self, y=np.where(inside, self.y, np.nan), size=np.where(inside, self.size, np.nan))

    def censored_at(self, rows: np.ndarray) -> Censored | None:
        return None if self.censored is None else self.censored.at(rows)

    def in_areas(self, rows: np.ndarray) -> np.ndarray:
        """The areas that have one of these rows."""
        return np.bincount(self.study.area_of_row, rows, len(self.study.ids)) > 0

    def by_area(self) -> np.ndarray:
        """The observed rate, ratio, share or mean of each area; NaN where nothing was observed.

        Stand-ins fill the gaps of an area that is partly suppressed.
        """
        ratio = self.y / np.where(self.seen, self.size, np.nan)
        values = self.denominator.per * self.study.pool(ratio, self.size)
        return values if self.blind is None else np.where(self.in_areas(self.seen & ~self.blind), values, np.nan)

    def known_by_area(self) -> np.ndarray:
        """`by_area`, with NaN wherever it rests on a stand-in."""
        return np.where(self.in_areas(self.suppressed), np.nan, self.by_area())

    def status(self) -> np.ndarray:
        """Per area: "suppressed" (wholly or partly), "observed", "zero" (no cases), "missing" or "unpopulated"."""
        counts = self.denominator.kind is not None or bool((self.y[self.seen] % 1 == 0).all())
        rows = self.suppressed, self.seen & ((self.y != 0) | (not counts)), self.seen, self.size != 0
        names = ["suppressed", "observed", "zero", "missing"]
        return np.select([self.in_areas(some) for some in rows], names, "unpopulated").astype(object)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each area's summed outcome and denominator, over its observed rows."""
        area, size = self.study.area_of_row[self.seen], len(self.study.ids)
        return np.bincount(area, self.y[self.seen], size), np.bincount(area, self.size[self.seen], size)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each area's summed outcome can be; they differ where it is suppressed."""
        least, most = self.y.copy(), self.y.copy()
        if (hidden := self.censored) is not None:
            least[hidden.rows], most[hidden.rows] = hidden.counts[:, 0], hidden.counts.max(axis=1)
        area, size = self.study.area_of_row[self.seen], len(self.study.ids)
        return np.bincount(area, least[self.seen], size), np.bincount(area, most[self.seen], size)

    def overall(self) -> float:
        """The value for the whole map."""
        return float(self.denominator.per * self.y[self.seen].sum() / self.size[self.seen].sum())


def _check_whole_column(study: Study, name: str) -> None:
    if name not in study.table:
        for column in study.suppressed["column"].unique():
            if re.search(rf"(?<!\w){re.escape(column)}(?!\w)", name):
                raise InputError(
                    f"'{column}' has suppressed counts, so it can be the outcome only as it is.", "formula"
                )


def _doubts(study: Study, name: str, denominator: Denominator, version_1: bool) -> tuple[str, ...]:
    """Notes on a denominator that is given for whole areas, where the cases are in finer rows."""
    column = denominator.column
    if study.strata and denominator.kind == "exposure":
        return (f"'{column}' is not given by stratum, so these rates are crude, not standardised.",)
    if column is None or study.strata or study.table[column].nunique() < 2:
        return ()
    if column == COLUMN and made_from(study):
        return ()
    place = places(study)
    if study.preparation.each_row or place.max() + 1 == len(place):
        return ()
    if is_area_total(study, name):
        return (f"'{name}' and '{column}' are given for whole areas, but models take each row as an observation.",)
    if is_shared(study, name, column) and not version_1:
        return (
            f"'{column}' is given for whole areas, so it counts once: models give each of an area's rows an equal "
            "share. To fit their sum instead, add them up (option: add_up) or name the strata. If the rows are "
            "periods, name the time column.",
        )
    if shared_values(place, study.table[column]) is not None:
        return (
            f"'{column}' is the same in all of an area's rows, and counts once for each. If it is the whole area's, "
            "say that it counts once (option: repeated).",
        )
    return ()


def _over_strata(
    study: Study, strata: Strata, name: str, y: np.ndarray, denominator: Denominator, version_1: bool
) -> Outcome:
    """Each row's denominator is that of its strata whose cases are known or suppressed."""
    column, kind, row, notes = denominator.column or "", denominator.kind, strata.row, []
    counts = Counts.of(study, name, study.finest_numbers(name), study.finest_numbers(column, kind), column, kind)
    told, sizes = counts.told, counts.size
    if kind == "exposure":
        each_period = strata.by_period and not version_1
        if not strata.standardised:
            expected = expected_counts(study, counts, strata.reference, strata.by_period)
            sizes = standardised_exposure(study, expected, sizes, each_period)
        rates = "the reference rates" if strata.reference is not None else "the map's own rates"
        when = " in each period" if strata.by_period else ""
        overall = "the period's overall rate" if each_period else "the overall rate"
        notes.append(
            f"Rates are indirectly standardised for {listing(strata.columns)}, by {rates}{when}: each is the area's "
            f"relative risk times {overall}."
        )
    elif kind == "trials":
        notes.append("With trials, strata are added up but not adjusted for. To adjust, use an exposure.")
    if len(row) > len(y) and not study.preparation.each_row and shared_values(row, strata.table[column]) is not None:
        notes.append(f"'{column}' is the same in all strata of each area. It must not be the area's total.")
    informed = np.bincount(row, told) > 0
    size = sums(row, np.where(told | ~informed[row], sizes, np.nan))
    if gaps := int((~told & informed[row] & (sizes > 0)).sum()):
        notes.append(f"'{name}' is blank in {count(gaps, 'stratum', 'strata')}, whose '{column}' is left out too.")
    if (impossible := (size == 0) & (y > 0)).any():
        raise InputError(f"No cases are expected in {study.where(impossible)}, but '{name}' has some.", "reference")
    outcome = Outcome(study, name, denominator, y, size, notes=tuple(notes))
    return _with_intervals(outcome, counts, row, sizes)


def _without_strata(study: Study, strata: Strata, name: str, y: np.ndarray, denominator: Denominator) -> np.ndarray:
    """The outcome, where it or its denominator is not given by stratum. It is missing if any stratum is."""
    if denominator.kind == "exposure" and denominator.column in strata.own:
        raise InputError(
            f"Standardising needs the cases of each stratum, and '{name}' is not a count by stratum. Choose another "
            "outcome, or leave the strata out.",
            "exposure",
        )
    if (study.suppressed["column"] == name).any():
        raise InputError(
            f"'{name}' is suppressed in some strata, so it needs their populations. Divide it by a column that is "
            "given by stratum, or leave the strata out.",
            "exposure",
        )
    if name not in strata.added:
        return y
    return np.where(np.bincount(strata.row, np.isnan(study.finest_numbers(name))) > 0, np.nan, y)


def _with_intervals(outcome: Outcome, counts: Counts, row: np.ndarray, sizes: np.ndarray | None = None) -> Outcome:
    """The outcome with its suppressed counts. `row` is the row that each of `counts` is part of."""
    sizes, length = counts.size if sizes is None else sizes, len(outcome.y)
    known = np.bincount(row, np.where(counts.known, counts.y, 0), length)
    informed = np.bincount(row, counts.known, length) > 0
    # A suppressed cell in which nobody lives hides nothing, and leaves the sum of the others known.
    marked = row[outcome.study.suppressed["row"][outcome.study.suppressed["column"] == outcome.name]]
    y = outcome.y.copy()
    y[marked] = np.where(informed, known, np.nan)[marked]
    if not len(counts.hidden):
        return replace(outcome, y=y)
    cells = Hidden(row[counts.hidden], counts.low, counts.high, np.maximum(sizes[counts.hidden], 1e-300))
    known_size = np.bincount(row, np.where(counts.known, sizes, 0), length)
    intervals = censored(cells, known, known_size, outcome.denominator.kind == "trials")
    likely = replace(counts, size=np.maximum(sizes, 1e-300 * counts.told)).stand_ins()
    y[intervals.rows] = np.rint(known + np.bincount(cells.row, likely, length))[intervals.rows]
    note = (
        f"'{outcome.name}' is suppressed in {outcome.study.where(intervals.place >= 0)}. Models use the exact chance "
        "of each interval. Statistics of the raw data leave out areas with no known count, and fill other gaps with "
        "likely values."
    )
    blind = (intervals.place >= 0) & ~informed
    return replace(outcome, y=y, censored=intervals, blind=blind, notes=(*outcome.notes, note))
