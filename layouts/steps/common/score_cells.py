"""Scores of left-out rows, as the app's tables show them."""

import pandas as pd

from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import Scoring


def score_cell(fit: Fit) -> str:
    """With how it was obtained, unless it is a sound leave-one-out score."""
    scoring = Scoring.of(fit)
    score = f"{fit.scores['elpd_loo']:,.1f}"
    if not scoring.sound:
        return f"{score} (unreliable)"
    return f"{score} ({scoring.title})" if scoring.folds else score


def gaps(table: pd.DataFrame) -> list[str]:
    """For a table of a comparison or a search, how far each model is behind the first; blank without a ranking."""
    others = table[["difference", "difference_se"]].iloc[1:].itertuples(index=False)
    return ["", *("" if pd.isna(gap) else f"{gap:.1f} ± {se:.1f}" for gap, se in others)]
