"""Whether a fit describes its own data."""

from typing import Any

import pandas as pd

from spatialapp.data.outcomes import ledger
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import card, chart_pane, column, row
from spatialapp.plots.charts import charts
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import Scoring

_CRITERIA = {
    "dic": ("DIC", "Lower is better, within one family."),
    "waic": ("WAIC", "Lower is better, within one family."),
    "p_dic": ("pD", "The effective number of parameters."),
}


def checks(fit: Fit) -> Any:
    found = fit.checks
    simulated = card(
        text.html(
            text.heading("Data simulated from the fit"),
            text.quiet(f"The line is the observed value. {found.predictive_sentence}"),
        ),
        row(*(chart_pane(charts.predictive(fit, name)) for name in found.predictive.index)),
        gap=0,
    )
    about = "Each dot is a group of left-out rows. Dots well above the line mean the model has too little spread."
    spread = card(
        text.html(text.heading("Mean against variance"), text.quiet(about)),
        chart_pane(charts.mean_variance(fit)),
        gap=0,
    )
    scoring = Scoring.of(fit)
    reading = "The fair way to rank models." if scoring.sound else f"Not to be ranked by, since {scoring.doubt}."
    listed = {"elpd_loo": (f"{scoring.title} score", f"Higher is better. {reading}")} | _CRITERIA
    rows = {title: (f"{fit.scores[name]:,.1f}", words) for name, (title, words) in listed.items()}
    criteria = text.table(pd.DataFrame.from_dict(rows, orient="index", columns=["Value", "Reading"]), words=["Reading"])
    residuals = card(text.html(text.heading("Residual autocorrelation"), text.say(found.residual_sentence)))
    account = fit.ledger()
    used = text.html(
        text.heading("Rows and cases"), text.quiet(ledger.sentence(account)), text.table(ledger.shown(account))
    )
    scores = card(text.html(text.heading("Criteria"), criteria))
    return column(simulated, row(spread, column(residuals, scores)), card(used))
