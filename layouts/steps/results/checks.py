"""Whether a fit describes its own data."""

import pandas as pd
import panel as pn

from spatialapp.data.outcomes import ledger
from spatialapp.layouts.steps.common.score_cells import score_text
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, row
from spatialapp.plots.charts import check_charts
from spatialapp.results.fit import Fit

_LOWER_IS_BETTER = "Lower is better, within one family."
_ABOUT_SPREAD = "Each dot is a group of left-out rows. Dots well above the line mean the model has too little spread."


class ChecksView(Step):
    """Built for the fit on display."""

    def draw(self) -> None:
        fit = self.state.shown_fit
        if self.needs_redraw("checks", fit):
            beside_spread = column(_residuals_card(fit), _criteria_card(fit))
            self.body.objects = [_predictive_card(fit), row(_spread_card(fit), beside_spread), _ledger_card(fit)]


def _residuals_card(fit: Fit) -> pn.Column:
    sentence = fit.checks.residual_sentence
    reading = text.notice(sentence, "caution") if fit.checks.clustered else text.paragraph(sentence)
    return card(text.html(text.heading("Residual autocorrelation"), reading))


def _predictive_card(fit: Fit) -> pn.Column:
    sentence = fit.checks.predictive_sentence
    reading = text.notice(sentence, "caution") if fit.checks.missed else text.paragraph(sentence)
    about = text.quiet("The line is the observed value.") + reading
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
