"""Ranks fits of the same rows, and says when the data cannot tell them apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, listing
from spatialapp.models.families import COUNTS
from spatialapp.plain import plain
from spatialapp.results.comparing.pairwise import Shares, tally
from spatialapp.results.comparing.ranking import Entry, Ranking
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import USUAL_FOLDS, Scoring

CRITERIA = ("elpd_loo", "nllk_cv", "dic", "p_dic", "waic")
ROW_EFFECT_WARNING = "DIC and WAIC favour a family with an effect per row. Rank these fits by leave-one-out alone."
REFIT = "Cross-validate by refitting."
LAG_WARNING = "DIC, WAIC and the tests of pairs flatter a model with lag(), and refits do not mend those."


def _reported(fit: Fit) -> np.ndarray:
    """Each row's outcome, with -1 in place of a suppressed count, and then the bounds of those."""
    rows, cells = fit.row_facts, fit.study.suppressed
    bounds = cells.loc[cells["column"] == fit.outcome, ["low", "high"]].to_numpy().ravel()
    return np.r_[np.where(rows.get("suppressed", False), -1, rows["observed"]), bounds]


def obstacle(first: Fit, second: Fit) -> str | None:
    """Why two fits cannot be compared, if they cannot."""
    (ids, y), (other_ids, other_y) = ((f.study.table.index[f.row_facts.index], _reported(f)) for f in (first, second))
    if len(ids) != len(other_ids):
        return f"one used {len(ids):,} rows and the other {len(other_ids):,}"
    if list(ids) != list(other_ids) or not np.array_equal(y, other_y):
        return "their outcomes differ"
    if (first.likelihood.family.support is COUNTS) != (second.likelihood.family.support is COUNTS):
        return "one gives probabilities of counts and the other densities"
    return None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`fits` are in the order given."""

    fits: Mapping[str, Fit]
    _tests: dict[tuple[str, str], dict[str, Shares]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.fits) < 2:
            raise InputError("A comparison needs at least two fits.", "fits")
        (name, first), *others = self.fits.items()
        for other_name, other in others:
            if why := obstacle(first, other):
                raise InputError(
                    f"'{name}' and '{other_name}' cannot be compared: {why}. Fit both to the same outcome, in the "
                    "same rows; a blank covariate drops its row.",
                    "fits",
                )

    @cached_property
    def _ranking(self) -> Ranking:
        entries = [
            Entry(name, fit.row_facts["elpd_loo"].to_numpy(), fit.verdict != "do_not_use", Scoring.of(fit))
            for name, fit in self.fits.items()
        ]
        return Ranking.of(entries, [-fit.scores["elpd_loo"] for fit in self.fits.values()])

    @property
    def ranked(self) -> bool:
        """Whether at least two of the fits may be used, and their scores can bear a ranking."""
        return sum(entry.usable for entry in self._ranking.entries) > 1 and not self._ranking.obstacles

    def table(self) -> pd.DataFrame:
        """The criteria, best first if `ranked`, with each `elpd_loo`'s difference from the best and its standard error.

        A fit that must not be used comes last, whatever it scores.
        """
        rows = {}
        for entry in self._ranking.entries:
            fit = self.fits[entry.name]
            criteria = {criterion: fit.scores[criterion] for criterion in CRITERIA}
            trust = {"unreliable_rows": entry.scoring.unreliable, "verdict": fit.verdict}
            rows[entry.name] = self._ranking.standing(entry) | criteria | trust | {"scored_by": entry.scoring.title}
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"))

    def tests(self, first: str, second: str) -> dict[str, Shares]:
        """The "vuong" and "clarke" tests of one pair."""
        if (first, second) not in self._tests:
            found = tally(self.fits[first], self.fits[second])
            self._tests[first, second] = {"vuong": found.vuong(), "clarke": found.clarke()}
        return self._tests[first, second]

    def pairs(self) -> pd.DataFrame:
        """For each pair and test, the shares of draws that prefer the first fit, neither, or the second."""
        rows = {
            (*pair, test): shares for pair in combinations(self.fits, 2) for test, shares in self.tests(*pair).items()
        }
        return pd.DataFrame(
            list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["first fit", "second fit", "test"])
        )

    @property
    def sentence(self) -> str:
        table = self.table()
        usable = table[table["reading"] != "do not use"]
        if len(usable) < 2:
            return "At least two fits that may be used are needed for a ranking."
        if obstacles := self._ranking.obstacles:
            doubts = "; ".join(f"in '{entry.name}', {entry.scoring.doubt}" for entry in obstacles)
            return (
                f"These fits are not ranked, since their leave-one-out scores cannot be trusted: {doubts}. "
                f"Cross-validate them by refitting (option: folds, such as {USUAL_FOLDS})."
            )
        best = usable.index[0]
        if len(tied := usable.index[usable["reading"] == "cannot tell"]):
            return f"'{best}' scores best, but the data cannot tell it from {listing(tied)}."
        gap, se = usable.iloc[1][["difference", "difference_se"]]
        # A doubtful score errs on the high side, so the true lead over it is larger.
        by = "by" if Scoring.of(self.fits[usable.index[1]]).sound else "by at least"
        return f"'{best}' predicts left-out rows best, {by} {-gap:.1f} (standard error {se:.1f}) over the next."

    @property
    def warnings(self) -> list[str]:
        entries = self._ranking.entries
        notes = []
        if unsure := [name for name, fit in self.fits.items() if fit.verdict != "usable"]:
            notes.append(f"The verdict is not 'usable' for {listing(unsure)}, so those scores may be off.")
        if doubtful := [entry.name for entry in entries if not entry.scoring.sound]:
            behind = " Such a fit is behind even so." if self.ranked else ""
            notes.append(
                f"The leave-one-out score is unreliable for {listing(doubtful)}, and likely too high.{behind} {REFIT}"
            )
        if len({entry.scoring.folds for entry in entries}) > 1:
            notes.append("These fits were not all scored in the same number of folds, and fewer folds score lower.")
        if any(entry.scoring.lagged for entry in entries):
            notes.append(LAG_WARNING)
        if len({fit.likelihood.family.row_effect for fit in self.fits.values()}) > 1:
            notes.append(ROW_EFFECT_WARNING)
        return notes

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp compare --json` prints."""
        pairs = [
            {"first": first, "second": second}
            | {test: shares._asdict() for test, shares in self.tests(first, second).items()}
            for first, second in combinations(self.fits, 2)
        ]
        models = self.table().reset_index().to_dict("records")
        conclusion = {"ranked": self.ranked, "conclusion": self.sentence, "warnings": self.warnings}
        return plain({"models": models, "pairs": pairs, **conclusion})

    def __repr__(self) -> str:
        return "\n".join([self.table().to_string(float_format="{:.1f}".format), self.sentence, *self.warnings])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in (self.sentence, *self.warnings))
        return self.table().to_html(float_format="{:.1f}".format) + lines
