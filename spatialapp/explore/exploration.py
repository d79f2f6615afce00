"""Everything that is looked at before a model is chosen, in one result."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from spatialapp.data.outcomes.ledger import account, remarks
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.explore.advice import suggestion
from spatialapp.explore.autocorrelation import Autocorrelation, autocorrelation, moran_scatter
from spatialapp.explore.clusters import Clusters, local_clusters
from spatialapp.explore.collinearity import Inflation, inflation
from spatialapp.explore.overdispersion import Overdispersion, overdispersion
from spatialapp.plain import Record


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    """What the raw data show, and which model to start with. `spatialapp.exploration` makes one.

    Attributes
    ----------
    outcome : Outcome
        The column that was explored, with its denominator.
    autocorrelation : Autocorrelation
        Moran's I and Geary's C: whether neighbours are alike over the whole map.
    scatter : pandas.DataFrame
        The Moran scatterplot. By area id, the standardised `value`, and `lag`, the mean of the neighbours' values.
    clusters : Clusters
        The areas whose neighbours are unusually high or low.
    overdispersion : Overdispersion or None
        Whether the counts vary more than a plain regression allows; None if the outcome is not a count.
    inflation : Inflation
        How far the covariates overlap.

    Examples
    --------
    >>> exploration.suggestion
    >>> exploration.autocorrelation.table()
    """

    outcome: Outcome
    autocorrelation: Autocorrelation
    scatter: pd.DataFrame
    clusters: Clusters
    overdispersion: Overdispersion | None
    inflation: Inflation

    @classmethod
    def of(cls, outcome: Outcome, matrix: pd.DataFrame, permutations: int = 999, seed: int = 1) -> "Exploration":
        """Explore an outcome that is prepared already. To start from a study, use `spatialapp.exploration`.

        Parameters
        ----------
        outcome : Outcome
            The values and their denominator.
        matrix : pandas.DataFrame
            The column "Intercept" and the covariates, with a row for each row of the study.
        permutations : int
            The number of shuffles for Moran's I and Geary's C.
        seed : int
            Fixes the shuffles.

        Returns
        -------
        Exploration
            The findings, with a `suggestion` of the model to start with.

        Examples
        --------
        >>> matrix = exploration.outcome.study.table[[]].assign(Intercept=1.0)
        >>> exploration.of(exploration.outcome, matrix, permutations=99).suggestion
        """
        return cls(
            outcome=outcome,
            autocorrelation=autocorrelation(outcome, permutations, seed),
            scatter=moran_scatter(outcome),
            clusters=local_clusters(outcome, seed=seed),
            overdispersion=overdispersion(outcome, matrix),
            inflation=inflation(matrix),
        )

    @property
    def scatter_slope(self) -> float:
        """The slope of the least-squares line through the origin of `scatter`. Without islands, it is Moran's I."""
        points = self.scatter.dropna()
        return float((points["value"] * points["lag"]).sum() / (points["value"] ** 2).sum())

    @property
    def suggestion(self) -> str:
        """A few sentences on which model to start with, and why."""
        return suggestion(self.autocorrelation, self.overdispersion, self.inflation, self.outcome.study.neighbours)

    @property
    def sentences(self) -> list[str]:
        """A sentence for each finding after the global statistics, and then the suggestion."""
        sentences = []
        if len(self.autocorrelation.periods):
            sentences.append(self.autocorrelation.periods_sentence)
        sentences.append(self.clusters.sentence)
        if self.overdispersion is not None:
            sentences.append(self.overdispersion.sentence)
        if len(self.inflation.factors) > 1:
            sentences.append(self.inflation.sentence)
        return [*sentences, self.suggestion]

    def to_dict(self) -> Record:
        """Everything that `spatialapp explore --json` prints.

        Returns
        -------
        dict
            The counts of areas and links, `moran`, `geary`, `rate_moran`, `clusters`, `overdispersion`, `inflation`,
            `suggestion`, `ledger` and `warnings`; in a panel, also `periods`. Undefined numbers are NaN.

        Examples
        --------
        >>> exploration.to_dict()["moran"]
        """
        study = self.outcome.study
        moran, geary, *rate_moran = self.autocorrelation.table().to_dict("records")
        record: Record = {
            **study.neighbours.counts(),
            "rate_moran": rate_moran[0] if rate_moran else None,
            "moran": moran,
            "geary": geary,
        }
        if len(self.autocorrelation.periods):
            record["periods"] = _period_records(self.autocorrelation.periods)

        notes = [*study.notes, *remarks(self.outcome), *study.neighbours.notes, *self.outcome.notes]
        return record | {
            "clusters": self.clusters.table.rename_axis("id").reset_index().to_dict("records"),
            "overdispersion": _overdispersion_record(self.overdispersion),
            "inflation": self.inflation.factors.to_dict(),
            "suggestion": self.suggestion,
            "ledger": account(self.outcome).to_dict("index"),
            "warnings": list(dict.fromkeys(notes)),
        }

    def __repr__(self) -> str:
        return "\n".join([repr(self.autocorrelation), *self.sentences])

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in self.sentences)
        return self.autocorrelation._repr_html_() + paragraphs


def _period_records(periods: pd.DataFrame) -> list[Record]:
    return [
        {
            "time": time,
            "areas": int(row["areas"]),
            "moran": {"value": row["moran"], "p": row["moran_p"]},
            "geary": {"value": row["geary"], "p": row["geary_p"]},
        }
        for time, row in periods.iterrows()
    ]


def _overdispersion_record(found: Overdispersion | None) -> Record | None:
    if found is None:
        return None
    return {"ratio": found.ratio, "p": found.p, "zeros": found.zeros, "expected_zeros": found.expected_zeros}
