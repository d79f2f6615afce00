"""A fit's coefficients: the forest plot, ratios per chosen units, marginal effects, and priors against posteriors."""

from typing import Any

import panel_material_ui as ui

from spatialapp.layouts import text
from spatialapp.layouts.widgets import card, chart_pane, column, control, put, row
from spatialapp.plots import charts
from spatialapp.plots.layers import scale_title
from spatialapp.plots.wording import beside, slope_sentence
from spatialapp.results.fit import Fit

_COLUMNS = {"mean": "Mean", "sd": "sd", "lower": "2.5%", "upper": "97.5%", "rhat": "R-hat", "ess": "ESS"}
MOST_SENTENCES = 4


def coefficients(fit: Fit) -> Any:
    table = card(text.html(text.heading("All parameters"), _table(fit.summary())))
    return row(column(_slopes(fit), *_marginal(fit)), column(table, _learning(fit)))


def _table(summary: Any) -> str:
    rounded = {name: list(map(beside, summary[name], summary["sd"])) for name in ("mean", "sd", "lower", "upper")}
    if "rhat" in summary:
        rounded |= {"rhat": summary["rhat"].map("{:.2f}".format), "ess": summary["ess"].map("{:,.0f}".format)}
    return text.table(summary.assign(**rounded).rename(columns=_COLUMNS))


def _slopes(fit: Fit) -> Any:
    units, plot, words = dict.fromkeys(fit.slopes, 1.0), chart_pane(), text.html()

    def draw() -> None:
        plot.object = charts.coefficients(fit, units)
        words.object = "".join(text.say(slope_sentence(fit, name, units[name])) for name in fit.slopes[:MOST_SENTENCES])
        if fit.varying_covariates:
            words.object += text.quiet("Coefficients that vary are averaged over areas and periods. See Changes.")

    def rescale(value: float | None) -> None:
        units[which.value] = value or 1.0
        draw()

    draw()
    title = text.html(text.heading("Effects of the covariates" if fit.slopes else "Parameters"))
    if not (fit.slopes and fit.likelihood.link.ratio):
        return card(title, plot, words, gap=6)
    unit = control(ui.FloatInput, "Per increase of", rescale, value=1.0, step=0.1, width=150)
    which = control(ui.Select, "Covariate", lambda name: put(unit, value=units[name]), options=fit.slopes)
    return card(column(title, plot, words, gap=6), row(which, unit))


def _marginal(fit: Fit) -> list[Any]:
    effects = fit.marginal_effects()
    if effects.empty:
        return []
    scale = scale_title(fit.spec.denominator, fit.outcome)
    about = (
        f"The change in the {scale} per unit of each covariate, in an area with average covariates and no area effect."
    )
    return [card(text.html(text.heading("Marginal effects"), text.quiet(about), _table(effects)))]


def _learning(fit: Fit) -> Any:
    priors, plot, words = fit.priors(), chart_pane(), text.html()

    def draw(name: str) -> None:
        plot.object, overlap = charts.prior_posterior(fit, name), priors.at[name, "prior_overlap"]
        shared = f" The two overlap by {overlap:.0%}; near 100%, the data have added little." if overlap >= 0 else ""
        words.object = text.quiet(f"The {priors.at[name, 'role']} had the prior {priors.at[name, 'prior']}.{shared}")

    first = priors["prior_overlap"].fillna(-1).idxmax()
    draw(first)
    select = control(ui.Select, "Parameter", draw, options=list(priors.index), value=first)
    return card(row(text.html(text.heading("Prior against posterior")), select, centred=True), plot, words, gap=4)
