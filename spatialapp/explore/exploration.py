"""Everything that is looked at before a model is chosen, in one result."""

from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from spatialapp.data.outcomes.ledger import account, remarks
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.explore.advice import suggestion
from spatialapp.explore.autocorrelation import Autocorrelation, autocorrelation, moran_scatter
from spatialapp.explore.clusters import Clusters, local_clusters
from spatialapp.explore.covariates import Inflation, Overdispersion, inflation, overdispersion


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    outcome: Outcome
    autocorrelation: Autocorrelation
    scatter: pd.DataFrame
    clusters: Clusters
    overdispersion: Overdispersion | None
    inflation: Inflation

    @classmethod
    def of(cls, outcome: Outcome, matrix: pd.DataFrame, permutations: int = 999, seed: int = 1) -> "Exploration":
        """`matrix` holds the intercept and the covariates."""
        return cls(
            outcome,
            autocorrelation(outcome, permutations, seed),
            moran_scatter(outcome),
            local_clusters(outcome, seed=seed),
            overdispersion(outcome, matrix),
            inflation(matrix),
        )

    @property
    def suggestion(self) -> str:
        return suggestion(self.autocorrelation, self.overdispersion, self.inflation, self.outcome.study.neighbours)

    @property
    def sentences(self) -> list[str]:
        """One sentence for each finding after the global statistics."""
        findings = [self.clusters, self.overdispersion, self.inflation if len(self.inflation.factors) > 1 else None]
        each = [self.autocorrelation.periods_sentence] if len(self.autocorrelation.periods) else []
        return [*each, *(finding.sentence for finding in findings if finding), self.suggestion]

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp explore --json` prints, with NaN for undefined numbers."""
        study, extra = self.outcome.study, self.overdispersion
        statistics = self.autocorrelation.table().to_dict("records")
        periods = [
            {"time": time, "areas": int(row["areas"])}
            | {name: {"value": row[name], "p": row[f"{name}_p"]} for name in ("moran", "geary")}
            for time, row in self.autocorrelation.periods.iterrows()
        ]
        notes = [*study.notes, *remarks(self.outcome), *study.neighbours.notes, *self.outcome.notes]
        return {
            **study.neighbours.counts(),
            "rate_moran": None,
            **dict(zip(("moran", "geary", "rate_moran"), statistics, strict=False)),
            **({"periods": periods} if periods else {}),
            "clusters": self.clusters.table.rename_axis("id").reset_index().to_dict("records"),
            "overdispersion": extra and {key: getattr(extra, key) for key in ("ratio", "p", "zeros", "expected_zeros")},
            "inflation": self.inflation.factors.to_dict(),
            "suggestion": self.suggestion,
            "ledger": account(self.outcome).to_dict("index"),
            "warnings": list(dict.fromkeys(notes)),
        }

    def __repr__(self) -> str:
        return "\n".join([repr(self.autocorrelation), *self.sentences])

    def _repr_html_(self) -> str:
        return self.autocorrelation._repr_html_() + "".join(f"<p>{escape(line)}</p>" for line in self.sentences)
