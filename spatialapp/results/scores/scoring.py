"""How a fit's score of left-out rows was obtained, and whether it can be trusted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spatialapp.errors import count
from spatialapp.models.resolving.model import is_lagged
from spatialapp.results.diagnostics.checks import BAD_K

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit

USUAL_FOLDS = 10
LEAK_WARNING = (
    "The leave-one-out score and predictions flatter this model: lag() puts each outcome in its neighbours' "
    "predictors, so no row is truly left out. Cross-validate by refitting (option: folds)."
)


def usual_folds(rows: int) -> int:
    return min(USUAL_FOLDS, rows)


@dataclass(frozen=True)
class Scoring:
    """Of the `rows`, `refitted` were scored by fits that never saw them, and the rest by importance sampling.

    `unreliable` of those have a bad Pareto k. `folds` is the number of groups that were left out in turn, or None for
    one row at a time. `lagged` says that outcomes are among the model's predictors.
    """

    rows: int
    refitted: int
    unreliable: int
    folds: int | None
    lagged: bool

    @classmethod
    def of(cls, fit: "Fit") -> "Scoring":
        pareto_k = fit.row_facts["pareto_k"]
        folds = [each for each in fit.refits if each is not None]
        return cls(
            rows=len(pareto_k),
            refitted=int(pareto_k.isna().sum()) if fit.refits else 0,
            unreliable=int((pareto_k > BAD_K).sum()),
            folds=folds[-1] if folds and folds[-1] < len(pareto_k) else None,
            lagged=is_lagged(fit.spec),
        )

    @property
    def method(self) -> str:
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
        return not (self.leaks or self.unreliable)

    @property
    def doubt(self) -> str | None:
        """Why the score cannot be trusted, if it cannot."""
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

    def to_dict(self) -> dict[str, Any]:
        counts = {"refitted_rows": self.refitted, "unreliable_rows": self.unreliable}
        return {"method": self.method, "folds": self.folds, **counts, "sound": self.sound}
