"""Scores of fits, as the app's tables show them."""

import pandas as pd

from spatialapp.results.fit import Fit


def score_text(score: float) -> str:
    return f"{score:,.1f}"


def left_out_score_cell(fit: Fit) -> str:
    """The score with how it was obtained, unless it is a sound leave-one-out score."""
    score = score_text(fit.scores["elpd_loo"])
    if not fit.scoring.sound:
        return f"{score} (unreliable)"
    return f"{score} ({fit.scoring.title})" if fit.scoring.folds else score


def gap_cells(ranking: pd.DataFrame) -> list[str]:
    """For the table of a comparison or a search, how far each model is behind the first; blank if it is not ranked."""
    cells = [""]
    for gap, standard_error in ranking[["difference", "difference_se"]].iloc[1:].itertuples(index=False):
        cells.append("" if pd.isna(gap) else f"{gap:.1f} ± {standard_error:.1f}")
    return cells
