"""Ranks fits of the same rows, and says when the data cannot tell them apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from itertools import combinations

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, listing
from spatialapp.models.families import COUNTS
from spatialapp.plain import Record, plain
from spatialapp.results.comparing.pairwise import Shares, tally_fits
from spatialapp.results.comparing.ranking import Entry, Ranking
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import USUAL_FOLDS

CRITERIA = ("elpd_loo", "nllk_cv", "dic", "p_dic", "waic")
ROW_EFFECT_WARNING = "DIC and WAIC favour a family with an effect per row. Rank these fits by left-out rows alone."
LAG_WARNING = "DIC, WAIC and the tests of pairs flatter a model with lag(), and refits do not mend those."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits of the same rows, ranked by how well they predict rows that are left out. `compare` makes one.

    Attributes
    ----------
    fits : dict of str to Fit
        The fits by name, in the order given.

    Examples
    --------
    >>> comparison.table()
    >>> comparison.sentence
    """

    fits: Mapping[str, Fit]
    _tests: dict[tuple[str, str], dict[str, Shares]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.fits) < 2:
            raise InputError("A comparison needs at least two fits.", "fits")
        first_name, *other_names = self.fits
        for other_name in other_names:
            reason = obstacle(self.fits[first_name], self.fits[other_name])
            if reason:
                raise InputError(
                    f"'{first_name}' and '{other_name}' cannot be compared: {reason}. Fit both to the same outcome, "
                    "in the same rows; a blank covariate drops its row.",
                    "fits",
                )

    @property
    def ranked(self) -> bool:
        """Whether at least two of the fits may be used, and their scores can bear a ranking."""
        return len(self._usable) > 1 and not self._ranking.obstacles

    def table(self) -> pd.DataFrame:
        """Give each fit's criteria, and how far it is behind the best.

        Returns
        -------
        pandas.DataFrame
            A row for each fit, best first if `ranked`. A fit that must not be used comes last, whatever it scores.

            - `reading`: "best", "cannot tell", "worse", "not ranked" or "do not use".
            - `difference`, `difference_se`: its `elpd_loo` minus the best one's, and the standard error of that.
            - `elpd_loo`, `nllk_cv`, `dic`, `p_dic`, `waic`: as in `Fit.criteria`.
            - `unreliable_rows`: the number of rows whose leave-one-out estimate cannot be trusted.
            - `verdict`: whether its draws can be trusted.
            - `scored_by`: leave-one-out, or the number of folds.

        Examples
        --------
        >>> comparison.table()[["reading", "difference", "difference_se"]]
        """
        rows = []
        for entry in self._ranking.entries:
            fit = self.fits[entry.name]
            rows.append(
                {
                    **self._ranking.standing(entry),
                    **{criterion: fit.scores[criterion] for criterion in CRITERIA},
                    "unreliable_rows": entry.scoring.unreliable,
                    "verdict": fit.verdict,
                    "scored_by": entry.scoring.title,
                }
            )
        return pd.DataFrame(rows, index=pd.Index([entry.name for entry in self._ranking.entries], name="name"))

    def tests(self, first: str, second: str) -> dict[str, Shares]:
        """Make the Vuong and Clarke tests of one pair of fits, at 5%, in each of up to 1,000 draws.

        Parameters
        ----------
        first, second : str
            The names of two of `fits`.

        Returns
        -------
        dict of str to Shares
            Under "vuong" and "clarke", the shares of draws that prefer the `first` fit, `neither`, or the `second`.

        Examples
        --------
        >>> first, second = list(comparison.fits)[:2]
        >>> comparison.tests(first, second)["vuong"]
        """
        if (first, second) not in self._tests:
            tally = tally_fits(self.fits[first], self.fits[second])
            self._tests[first, second] = {"vuong": tally.vuong(), "clarke": tally.clarke()}
        return self._tests[first, second]

    def pairs(self) -> pd.DataFrame:
        """Make the Vuong and Clarke tests of every pair. They lean to the simpler fit more than `elpd_loo` does.

        Returns
        -------
        pandas.DataFrame
            A row for each pair and test, with the shares of draws that prefer the `first` fit, `neither`, or the
            `second`.

        Examples
        --------
        >>> comparison.pairs()
        """
        rows = {}
        for first, second in combinations(self.fits, 2):
            for test, shares in self.tests(first, second).items():
                rows[first, second, test] = shares
        index = pd.MultiIndex.from_tuples(rows, names=["first fit", "second fit", "test"])
        return pd.DataFrame(list(rows.values()), index=index)

    @property
    def sentence(self) -> str:
        """The conclusion: which fit is best, whether the data can tell, or why there is no ranking."""
        ranking = self._ranking
        if len(self._usable) < 2:
            return "At least two fits that may be used are needed for a ranking."
        if ranking.obstacles:
            doubts = "; ".join(f"in '{entry.name}', {entry.scoring.doubt}" for entry in ranking.obstacles)
            return (
                f"These fits are not ranked, since their leave-one-out scores cannot be trusted: {doubts}. "
                f"Cross-validate them by refitting, in {USUAL_FOLDS} folds for example."
            )

        best, runner_up, *_ = self._usable
        tied = [entry.name for entry in self._usable if ranking.reading(entry) == "cannot tell"]
        if tied:
            return f"'{best.name}' scores best, but the data cannot tell it from {listing(tied)}."

        gap = ranking.gap(runner_up)
        # A doubtful score errs on the high side, so the true lead over it is larger.
        by = "by" if runner_up.scoring.sound else "by at least"
        return (
            f"'{best.name}' predicts left-out rows best, {by} {-gap.difference:.1f} "
            f"(standard error {gap.standard_error:.1f}) over the next."
        )

    @property
    def warnings(self) -> list[str]:
        """Sentences on what could make the comparison unfair."""
        scorings = [entry.scoring for entry in self._ranking.entries]
        unconverged = [name for name, fit in self.fits.items() if fit.verdict != "usable"]

        warnings = []
        if unconverged:
            warnings.append(f"The verdict is not 'usable' for {listing(unconverged)}, so those scores may be off.")
        if self.unreliable_warning:
            warnings.append(self.unreliable_warning)
        if len({scoring.folds for scoring in scorings}) > 1:
            warnings.append("These fits were not all scored in the same number of folds, and fewer folds score lower.")
        if any(scoring.lagged for scoring in scorings):
            warnings.append(LAG_WARNING)
        if len({fit.likelihood.family.row_effect for fit in self.fits.values()}) > 1:
            warnings.append(ROW_EFFECT_WARNING)
        return warnings

    @property
    def unreliable_warning(self) -> str | None:
        """The one of `warnings` that refits would mend, or None if every leave-one-out score is sound."""
        doubtful = [entry.name for entry in self._ranking.entries if not entry.scoring.sound]
        if not doubtful:
            return None
        behind = " Such a fit is behind even so." if self.ranked else ""
        return (
            f"The leave-one-out score is unreliable for {listing(doubtful)}, and likely too high.{behind} "
            "Cross-validate by refitting."
        )

    def to_dict(self) -> Record:
        """Give everything that `spatialapp compare --json` prints.

        Returns
        -------
        dict
            With the keys `models` (the rows of `table`), `pairs`, `ranked`, `conclusion` and `warnings`. Undefined
            numbers are None.

        Examples
        --------
        >>> comparison.to_dict()["conclusion"]
        """
        pairs = []
        for first, second in combinations(self.fits, 2):
            tests = {test: shares._asdict() for test, shares in self.tests(first, second).items()}
            pairs.append({"first": first, "second": second, **tests})
        return plain(
            {
                "models": self.table().reset_index().to_dict("records"),
                "pairs": pairs,
                "ranked": self.ranked,
                "conclusion": self.sentence,
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return "\n".join([self.table().to_string(float_format="{:.1f}".format), self.sentence, *self.warnings])

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in (self.sentence, *self.warnings))
        return self.table().to_html(float_format="{:.1f}".format) + paragraphs

    @cached_property
    def _ranking(self) -> Ranking:
        entries = [
            Entry(name, fit.row_facts["elpd_loo"].to_numpy(), usable=fit.verdict != "do_not_use", scoring=fit.scoring)
            for name, fit in self.fits.items()
        ]
        return Ranking.of(entries, losses=[-fit.scores["elpd_loo"] for fit in self.fits.values()])

    @property
    def _usable(self) -> list[Entry]:
        """In the order of the ranking."""
        return [entry for entry in self._ranking.entries if entry.usable]


def obstacle(first: Fit, second: Fit) -> str | None:
    """Why two fits cannot be compared, or None if they can."""
    first_ids = first.study.table.index[first.row_facts.index]
    second_ids = second.study.table.index[second.row_facts.index]
    if len(first_ids) != len(second_ids):
        return f"one used {len(first_ids):,} rows and the other {len(second_ids):,}"
    if list(first_ids) != list(second_ids) or not np.array_equal(_reported_values(first), _reported_values(second)):
        return "their outcomes differ"
    if (first.likelihood.family.support is COUNTS) != (second.likelihood.family.support is COUNTS):
        return "one gives probabilities of counts and the other densities"
    return None


def _reported_values(fit: Fit) -> np.ndarray:
    """Each row's outcome, with -1 in place of a suppressed count, and then the bounds and known parts of those."""
    rows = fit.row_facts
    outcomes = np.where(rows.get("suppressed", default=False), -1, rows["observed"])
    suppressed = fit.study.suppressed
    bounds = suppressed.loc[suppressed["column"] == fit.outcome, ["low", "high"]]
    censored = fit.model.outcome.censored
    lowest_totals = censored.counts[np.isin(censored.rows, rows.index), 0] if censored else np.empty(0)
    return np.concatenate([outcomes, bounds.to_numpy().ravel(), lowest_totals])
