"""Where the results of a fit must be blank, so that they do not tell a hidden count."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.export.release.small_counts import to_hide, total_gives_away
from spatialapp.models.parameters.names import Role
from spatialapp.project.release_rule import Rule
from spatialapp.results.fit import Fit

# The names below are those of columns of the table of areas, of maps, and of variables of the draws.
# The count itself, and the raw rate or ratio.
_COUNTS = ("count", "observed")
# What the model estimates on the outcome's scale, which may be shown beside a hidden count.
_ESTIMATES = (
    *("fitted", "fitted_mean", "fitted_sd", "fitted_lower", "fitted_upper"),
    *("regression", "regression_mean", "regression_sd", "regression_lower", "regression_upper"),
    *("exceedance", "ess", "least_ess", "rhat"),
)
# What is computed from the count and the estimate of one cell, and so tells either.
_FROM_BOTH = ("residual", "predicted", "pareto_k")


class KnownTotals(NamedTuple):
    """Counts and their denominators. Unlike in `Outcome.totals`, a count that is not known is NaN, not a stand-in."""

    counts: np.ndarray
    denominators: np.ndarray


def area_totals(outcome: Outcome) -> KnownTotals:
    """(area,) Each area's rows added up. The count of an area that is suppressed in part is not known."""
    area_of_row = outcome.study.area_of_row
    areas = len(outcome.study.ids)
    is_known = outcome.seen & ~outcome.in_areas(outcome.suppressed)[area_of_row]

    def add_up(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        has_rows = np.bincount(area_of_row, rows, areas) > 0
        return np.where(has_rows, np.bincount(area_of_row[rows], values[rows], areas), np.nan)

    counts = add_up(outcome.known_y, is_known)
    of_known_rows = add_up(outcome.size, is_known)
    of_all_rows = add_up(outcome.size, np.isfinite(outcome.size))
    return KnownTotals(counts, np.where(np.isnan(counts), of_all_rows, of_known_rows))


@dataclass(frozen=True, eq=False)
class Masks:
    """What a rule takes out of one fit. A mask is (area, period), with one period for a fit that has none."""

    fit: Fit
    rule: Rule

    @cached_property
    def cell_totals(self) -> KnownTotals:
        """(cell,) The count and the denominator of each area in each period."""
        return area_totals(self.fit.model.outcome.by_cell())

    @cached_property
    def hidden(self) -> np.ndarray:
        """The mask of the counts that are hidden: those of `to_hide` in each period, and small suppressed ones."""
        below = self.rule.hide_below
        if not below:
            return self._grid(np.zeros(self.fit.study.axes.size, bool))
        by_period = [to_hide(counts, trials, below) for counts, trials in self._counts_by_period()]
        return np.asarray(np.column_stack(by_period) | self._suppressed_and_maybe_small(below))

    @property
    def exposed(self) -> bool:
        """Whether the fit knows counts that are hidden, so that its results tell of them."""
        return bool(self.hidden.any()) and not self.rule.refit

    @cached_property
    def lagged(self) -> bool:
        """Whether hidden counts are in their neighbours' predictors."""
        return self.exposed and self.fit.model.lagged

    @cached_property
    def withheld(self) -> np.ndarray:
        """The mask of the estimates that are hidden too: in all of an area's periods, since each tells its effect.

        If hidden counts are `lagged`, those of their areas and the neighbours go, whatever the rule says of estimates.
        """
        if self.lagged:
            has_hidden_neighbour = self.fit.study.neighbours.adjacency @ self.hidden.astype(float) > 0
            return _in_all_periods(self.hidden | has_hidden_neighbour)
        return _in_all_periods(self.hidden & self.rule.hide_estimates)

    def of(self, name: str) -> np.ndarray:
        """The mask of a column, map or variable.

        One that is not known to be safe goes in all the periods of an area with a hidden count. That includes the
        effects of every term: a count is its fitted value plus a multiple of the area's independent effect. A refit
        never knew the counts, so there it goes only with the estimates.
        """
        if name in _COUNTS:
            return self.hidden
        if name in _ESTIMATES:
            return self.withheld
        if name in _FROM_BOTH:
            return np.asarray(self.hidden | self.withheld)
        if self.rule.refit:
            return self.withheld
        return _in_all_periods(self.hidden | self.withheld)

    def by_area(self, name: str, period: int | None = None) -> np.ndarray:
        """(area,) The mask in one period, or of all pooled: one hidden period hides the total, which would tell it."""
        mask = self.of(name)
        return np.asarray(mask.any(axis=1)) if period is None else mask[:, period]

    def of_levels(self, effect: str) -> np.ndarray:
        """(level,) For an effect over groups of rows, as of `iid(column)` or `parts()`, those with a masked area."""
        name = self.fit.model.effect_names[effect]
        term = next(term for term in self.fit.model.terms if name in (term.effect, term.smooth_effect))
        in_masked_area = self.by_area(effect)[self.fit.study.area_of_row]
        return np.isin(np.arange(term.site.size), term.index[in_masked_area])

    def is_dropped(self, name: str) -> bool:
        """Whether no area may show this: an effect that tells hidden counts, or a summary of one, such as its mean.

        A summary is known by its prefix, so that a column which is added later is dropped without being listed.
        """
        return any(name == effect or name.startswith(f"{effect}_") for effect in self._revealing_effects)

    def periods_given_away(self) -> int:
        """The number of periods in which the total of all areas would tell the small counts."""
        below = self.rule.hide_below
        if not below:
            return 0
        return sum(total_gives_away(counts, trials, below) for counts, trials in self._counts_by_period())

    @cached_property
    def _revealing_effects(self) -> list[str]:
        """The effects from whose values in other areas a hidden count can be solved."""
        if not self.exposed:
            return []
        model = self.fit.model
        names = [name for term in model.terms for name in term.revealing_effects]
        if self.lagged:
            # The effect of lag() is centred over the map, and is a part of the summed effect.
            names += [
                name for name in model.effect_names.values() if name.role in (Role.LAG_EFFECT, Role.SUMMED_EFFECT)
            ]
        return [str(name) for name in names]

    def _counts_by_period(self) -> list[tuple[np.ndarray, np.ndarray | None]]:
        """For each period, the counts of the areas, and their trials if the outcome has any."""
        counts = self._grid(self.cell_totals.counts).T
        if self.fit.spec.trials:
            return list(zip(counts, self._grid(self.cell_totals.denominators).T, strict=True))
        return [(of_period, None) for of_period in counts]

    def _suppressed_and_maybe_small(self, below: int) -> np.ndarray:
        """A count that came suppressed is never shown, but if it is small its residual and estimates would tell."""
        cells = self.fit.model.outcome.by_cell()
        least, most = cells.bounds()
        may_be_small = least < below
        if self.fit.spec.trials:
            trials = cells.totals().size
            may_be_small |= trials - most < below
        return self._grid(cells.in_areas(cells.suppressed) & may_be_small)

    def _grid(self, by_cell: np.ndarray) -> np.ndarray:
        return self.fit.study.axes.to_grid(by_cell, AREA, TIME)


def _in_all_periods(mask: np.ndarray) -> np.ndarray:
    return np.broadcast_to(mask.any(axis=1, keepdims=True), mask.shape)
