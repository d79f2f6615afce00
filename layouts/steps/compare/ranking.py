"""The ranking of the user's fits, as a conclusion and a table."""

import pandas as pd

from spatialapp.layouts.steps.common.score_cells import gap_cells, left_out_score_cell, score_text
from spatialapp.layouts.widgets import text
from spatialapp.results.comparing.comparison import Comparison
from spatialapp.wording.quantities import describe

_OTHER_SCORES = {"nllk_cv": "CPO score", "dic": "DIC", "p_dic": "pD", "waic": "WAIC"}
_HOW_TO_READ = (
    "A higher left-out score means better prediction of rows that the model has not seen. Lower is better for the "
    "others. A difference within two standard errors, or under 2, is no evidence."
)


def ranking_markup(comparison: Comparison) -> str:
    conclusion = text.notice(comparison.sentence, "info" if comparison.ranked else "caution")
    # Unreliable scores are warned of beside the button that mends them.
    warnings = [warning for warning in comparison.warnings if warning != comparison.unreliable_warning]
    return conclusion + _table(comparison) + text.quiet(_HOW_TO_READ) + text.cautions(warnings)


def _table(comparison: Comparison) -> str:
    ranking = comparison.table()
    fits = [comparison.fits[label] for label in ranking.index]

    cells = pd.DataFrame(index=ranking.index)
    cells["Model"] = [describe(fit.spec) for fit in fits]
    cells["Reading"] = ranking["reading"].str.capitalize()
    cells["Behind the best"] = gap_cells(ranking)
    cells["Left-out score"] = [left_out_score_cell(fit) for fit in fits]
    for score, heading in _OTHER_SCORES.items():
        cells[heading] = ranking[score].map(score_text)
    return text.table(cells, text_columns=["Model", "Reading"])
