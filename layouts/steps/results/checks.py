"""Whether a fit describes its own data."""

import pandas as pd
import panel as pn

from spatialapp.data.outcomes import ledger
from spatialapp.layouts.steps.common.score_cells import score_text
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, row
from spatialapp.plots.charts import check_charts
from spatialapp.results.fit import Fit

_LOWER_IS_BETTER = "Lower is better, within one family."
_ABOUT_SPREAD = "Each dot is a group of left-out rows. Dots well above the line mean the model has too little spread."


def checks_view(fit: Fit) -> pn.Column:
    residuals = card(text.html(text.heading("Residual autocorrelation"), text.paragraph(fit.checks.residual_sentence)))
    return column(
        _predictive_card(fit),
        row(_spread_card(fit), column(residuals, _criteria_card(fit))),
        _ledger_card(fit),
    )


def _predictive_card(fit: Fit) -> pn.Column:
    about = text.quiet(f"The line is the observed value. {fit.checks.predictive_sentence}")
    plots = [chart_pane(check_charts.predictive(fit, statistic)) for statistic in fit.checks.predictive.index]
    return card(text.html(text.heading("Data simulated from the fit"), about), row(*plots), gap=0)


def _spread_card(fit: Fit) -> pn.Column:
    title = text.html(text.heading("Mean against variance"), text.quiet(_ABOUT_SPREAD))
    return card(title, chart_pane(check_charts.mean_variance(fit)), gap=0)


def _criteria_card(fit: Fit) -> pn.Column:
    scoring = fit.scoring
    advice = "The fair way to rank models." if scoring.sound else f"Not to be ranked by, since {scoring.doubt}."
    rows = {
        f"{scoring.title} score": (score_text(fit.scores["elpd_loo"]), f"Higher is better. {advice}"),
        "DIC": (score_text(fit.scores["dic"]), _LOWER_IS_BETTER),
        "WAIC": (score_text(fit.scores["waic"]), _LOWER_IS_BETTER),
        "pD": (score_text(fit.scores["p_dic"]), "The effective number of parameters."),
    }
    cells = pd.DataFrame.from_dict(rows, orient="index", columns=["Value", "Reading"])
    return card(text.html(text.heading("Criteria"), text.table(cells, text_columns=["Reading"])))


def _ledger_card(fit: Fit) -> pn.Column:
    account = fit.ledger()
    sentence = text.quiet(ledger.sentence(account))
    return card(text.html(text.heading("Rows and cases"), sentence, text.table(ledger.shown(account))))
