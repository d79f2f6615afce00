"""Ranks fits of the same rows, and says when the data cannot tell them apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, listing
from spatialapp.models.families import COUNTS
from spatialapp.results.checks import BAD_K
from spatialapp.results.fit import Fit
from spatialapp.results.pairwise import Shares, tally
from spatialapp.results.plain import plain

CRITERIA = ("elpd_loo", "nllk_cv", "dic", "p_dic", "waic")
# A standard error of a difference is too optimistic when the difference itself is this small.
NEGLIGIBLE = 2.0
ROW_EFFECT_WARNING = "DIC and WAIC favour a family with an effect per row. Rank these fits by leave-one-out alone."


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


def folds_of(fit: Fit) -> int | None:
    """The number of folds that a fit's score comes from; None for leave-one-out."""
    return next((folds for folds in reversed(fit.refits) if folds and folds < len(fit.row_facts)), None)


def behind(scores: pd.Series, best: pd.Series, verdict: str, first: bool) -> dict[str, Any]:
    """How far one fit's leave-one-out scores, row by row, are behind those of the fit that ranks first."""
    gaps = scores.to_numpy() - best.to_numpy()
    gap, se = gaps.sum(), gaps.std(ddof=1) * len(gaps) ** 0.5
    clear = abs(gap) > max(2 * se, NEGLIGIBLE)
    reading = "best" if first else "cannot tell" if not clear else "worse" if gap < 0 else "predicts better"
    return {"reading": "do not use" if verdict == "do_not_use" else reading, "difference": gap, "difference_se": se}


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

    def table(self) -> pd.DataFrame:
        """The criteria, best first, with each `elpd_loo`'s difference from the best and its standard error.

        A fit that must not be used comes last, whatever it scores.
        """
        order = sorted(
            self.fits, key=lambda n: (self.fits[n].verdict == "do_not_use", -self.fits[n].scores["elpd_loo"])
        )
        best, rows = self.fits[order[0]].row_facts["elpd_loo"], []
        for name in order:
            fit = self.fits[name]
            rows.append(
                behind(fit.row_facts["elpd_loo"], best, fit.verdict, name == order[0])
                | {criterion: fit.scores[criterion] for criterion in CRITERIA}
                | {"unreliable_rows": int((fit.row_facts["pareto_k"] > BAD_K).sum()), "verdict": fit.verdict}
            )
        return pd.DataFrame(rows, pd.Index(order, name="name"))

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
        sound = table[table["reading"] != "do not use"]
        if len(sound) < 2:
            return "At least two fits that may be used are needed for a ranking."
        if len(tied := sound.index[sound["reading"] == "cannot tell"]):
            return f"'{sound.index[0]}' scores best, but the data cannot tell it from {listing(tied)}."
        gap, se = sound.iloc[1][["difference", "difference_se"]]
        return f"'{sound.index[0]}' predicts left-out rows best, by {-gap:.1f} (standard error {se:.1f}) over the next."

    @property
    def warnings(self) -> list[str]:
        table, notes = self.table(), []
        if len(unsure := table.index[table["verdict"] != "usable"]):
            notes.append(f"The verdict is not 'usable' for {listing(unsure)}, so those scores may be off.")
        if len(unreliable := table.index[table["unreliable_rows"] > 0]):
            notes.append(
                f"Some leave-one-out estimates are unreliable for {listing(unreliable)}. Cross-validate by refitting."
            )
        if len(set(map(folds_of, self.fits.values()))) > 1:
            notes.append("These fits were not all scored in the same number of folds, and fewer folds score lower.")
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
        return plain({"models": models, "pairs": pairs, "conclusion": self.sentence, "warnings": self.warnings})

    def __repr__(self) -> str:
        return "\n".join([self.table().to_string(float_format="{:.1f}".format), self.sentence, *self.warnings])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in (self.sentence, *self.warnings))
        return self.table().to_html(float_format="{:.1f}".format) + lines
