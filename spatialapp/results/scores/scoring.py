"""How a fit's score of left-out rows was obtained, whether it can be trusted, and the warnings that say so."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from spatialapp.errors import count
from spatialapp.plain import Record
from spatialapp.results.scores.pareto import BAD_K

Method = Literal["importance_sampling", "some_refits", "exact_refits", "folds"]

USUAL_FOLDS = 10
_FLATTERED = "The leave-one-out score and predictions flatter this model"
LEAK_WARNING = (
    f"{_FLATTERED}: lag() puts each outcome in its neighbours' predictors, so no row is truly left out. "
    "Cross-validate by refitting in folds."
)
_WITHOUT_THE_ROWS = " without them."
_REFITS_FAILED = "failed, and those rows keep their estimates."


@dataclass(frozen=True)
class Scoring:
    """How a fit's leave-one-out score (`elpd_loo`) and its predictions were obtained.

    Attributes
    ----------
    rows : int
        The number of rows that were scored.
    refitted : int
        How many of them were scored by fits that never saw them. The rest were scored by importance sampling.
    unreliable : int
        How many of the rest have a Pareto k above 0.7.
    folds : int or None
        The number of groups of rows that were left out in turn, or None for one row at a time.
    lagged : bool
        Whether outcomes are among the model's predictors, as with `lag()`.

    Examples
    --------
    >>> fit.scoring.sound
    >>> fit.scoring.doubt
    """

    rows: int
    refitted: int
    unreliable: int
    folds: int | None
    lagged: bool

    @property
    def method(self) -> Method:
        """One of "importance_sampling", "some_refits" (beside it), "exact_refits" (of every row) and "folds"."""
        if not self.refitted:
            return "importance_sampling"
        if self.folds:
            return "folds"
        return "exact_refits" if self.refitted == self.rows else "some_refits"

    @property
    def leaks(self) -> bool:
        """Whether left-out outcomes still help to predict themselves, as weights cannot take them out of `lag()`."""
        return self.lagged and self.refitted < self.rows

    @property
    def sound(self) -> bool:
        """Whether the score can be trusted. One that cannot is likely too high."""
        return not (self.leaks or self.unreliable)

    @property
    def doubt(self) -> str | None:
        """Why the score cannot be trusted, or None if it can."""
        if self.leaks:
            return "lag() keeps each left-out outcome among the predictors"
        if self.unreliable:
            return f"Pareto k is above {BAD_K} in {count(self.unreliable, 'row')}"
        return None

    @property
    def title(self) -> str:
        """What to call the score and the predictions, as in "10-fold relative risk"."""
        if self.leaks:
            return "Flattered leave-one-out"
        return f"{self.folds}-fold" if self.folds else "Leave-one-out"

    def to_dict(self) -> Record:
        """Give the same as plain values, as under `scoring` in `Fit.to_dict`.

        Returns
        -------
        dict
            With the keys `method`, `folds`, `refitted_rows`, `unreliable_rows` and `sound`.

        Examples
        --------
        >>> fit.scoring.to_dict()
        """
        return {
            "method": self.method,
            "folds": self.folds,
            "refitted_rows": self.refitted,
            "unreliable_rows": self.unreliable,
            "sound": self.sound,
        }


def scoring_of(pareto_k: pd.Series, refits: Sequence[int | None], *, lagged: bool) -> Scoring:
    """From each row's Pareto k, which a refit blanks, and the folds of each cross-validation so far."""
    rows = len(pareto_k)
    folds = next((folds for folds in reversed(refits) if folds is not None), None)
    if folds is not None and folds >= rows:
        folds = None  # A fold for each row is exact leave-one-out.
    return Scoring(
        rows=rows,
        refitted=int(pareto_k.isna().sum()) if refits else 0,
        unreliable=int((pareto_k > BAD_K).sum()),
        folds=folds,
        lagged=lagged,
    )


def usual_folds(rows: int) -> int:
    """The number of folds to cross-validate in, unless the user says."""
    return min(USUAL_FOLDS, rows)


def unreliable_row_warnings(rows: pd.DataFrame) -> list[str]:
    """A warning if any of the scored rows has a bad Pareto k."""
    unreliable = int((rows["pareto_k"] > BAD_K).sum())
    if not unreliable:
        return []
    return [
        f"The leave-one-out estimate is unreliable for {unreliable:,} of {len(rows):,} rows (Pareto k above {BAD_K})."
    ]


def refit_note(rows: str, refits: str, folds: int | None) -> str:
    """Says how many rows were scored by how many refits, which are given in words."""
    score = f"{folds}-fold" if folds else "leave-one-out"
    return f"The {score} score takes {rows} from {refits}{_WITHOUT_THE_ROWS}"


def refit_notes_among(warnings: Iterable[str]) -> list[str]:
    """Those that `refit_note` made."""
    return [
        warning for warning in warnings if warning.endswith((f"refit{_WITHOUT_THE_ROWS}", f"refits{_WITHOUT_THE_ROWS}"))
    ]


def refit_failure_warning(number_failed: int, first_reason: str) -> str:
    """The warning of a cross-validation in which some refits failed."""
    return f"{count(number_failed, 'refit')} {_REFITS_FAILED} {first_reason}"


def refit_failures_among(warnings: Iterable[str]) -> list[str]:
    """Those that `refit_failure_warning` made. A saved fit holds no other record of a failed refit."""
    return [warning for warning in warnings if _REFITS_FAILED in warning]


def leak_warnings(warnings: Iterable[str]) -> list[str]:
    """Those that say that `lag()` flatters the scores. A saved fit may have worded its advice otherwise."""
    return [warning for warning in warnings if warning.startswith(_FLATTERED)]
