"""A fit's coefficients: the forest plot with its sentences, curves, marginal effects, and priors against posteriors."""

from typing import Any

import panel_material_ui as ui

from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import card, chart_pane, column, control, put, row
from spatialapp.plots.charts import charts
from spatialapp.plots.maps.layers import scale_title
from spatialapp.results.covariates import contrasts
from spatialapp.results.fit import Fit
from spatialapp.wording.contrasts import curve_caption, leading, sentence
from spatialapp.wording.names import in_words, parameter_title, titled
from spatialapp.wording.quantities import beside

_CONVERGENCE = "R-hat near 1 means that the chains agree. ESS is their worth in independent draws; 400 is enough."


def coefficients(fit: Fit, level: float) -> Any:
    table = card(
        text.html(
            text.heading("All parameters"),
            _table(fit, fit.summary(level), level),
            text.quiet(f"{_CONVERGENCE} {in_words(fit.diagnostics.sentence, fit.study.table)}"),
        )
    )
    return row(column(_slopes(fit, level), *_marginal(fit, level)), column(*_curves(fit, level), table, _learning(fit)))


def _table(fit: Fit, summary: Any, level: float) -> str:
    rounded = {name: list(map(beside, summary[name], summary["sd"])) for name in ("mean", "sd", "lower", "upper")}
    if "rhat" in summary:
        rounded |= {"rhat": summary["rhat"].map("{:.2f}".format), "ess": summary["ess"].map("{:,.0f}".format)}
    ends = {"lower": f"{50 - 50 * level:.3g}%", "upper": f"{50 + 50 * level:.3g}%"}
    shown = summary.assign(**rounded).rename(columns=ends | {"mean": "Mean", "rhat": "R-hat", "ess": "ESS"})
    return text.table(shown.rename(index=lambda name: parameter_title(name, fit.study.table)))


def _slopes(fit: Fit, level: float) -> Any:
    variables = contrasts.variables(fit)
    units = {name: 1.0 for name, variable in variables.items() if not variable.levels and not variable.curved}
    plot, words = chart_pane(), text.html()

    def draw() -> None:
        plot.object = charts.coefficients(fit, units, level)
        found = contrasts.contrasts(fit, units, level)
        told = {*leading(found), *(contrast for contrast in found if contrast.variable.name == which.value)}
        words.object = "".join(text.say(sentence(fit, contrast, level)) for contrast in found if contrast in told)
        if fit.varying_covariates:
            words.object += text.quiet("Coefficients that vary are averaged over areas and periods. See Changes.")
        put(unit, value=units.get(which.value, 1.0), visible=which.value in units)

    def rescale(value: float | None) -> None:
        units[which.value] = value or 1.0
        draw()

    unit = control(ui.FloatInput, "Per increase of", rescale, value=1.0, step=0.1, width=150)
    which = control(ui.Select, "Covariate", lambda _: draw(), options=titled(variables, fit.study.table))
    draw()
    title = text.html(text.heading("Effects of the covariates" if variables else "Parameters"))
    return card(column(title, plot, words, gap=6), row(which, unit)) if variables else card(title, plot, words, gap=6)


def _curves(fit: Fit, level: float) -> list[Any]:
    if not (names := contrasts.worth_drawing(fit)):
        return []
    plot, words = chart_pane(), text.html()

    def draw(name: str) -> None:
        found = contrasts.curve(fit, name, level)
        plot.object = charts.curve(fit, found)
        words.object = text.quiet(curve_caption(fit, found, level))

    draw(names[0])
    select = control(ui.Select, "Curve of", draw, options=titled(names, fit.study.table))
    return [card(row(text.html(text.heading("Curves")), select, centred=True), plot, words, gap=4)]


def _marginal(fit: Fit, level: float) -> list[Any]:
    effects = fit.marginal_effects(level)
    if effects.empty:
        return []
    scale = scale_title(fit.spec.denominator, fit.outcome)
    about = (
        f"The change in the {scale} per unit of each covariate, in an area with average covariates and no area effect."
    )
    if contrasts.worth_drawing(fit):
        about += " Along a curve or in an interaction, it is different at other values."
    return [card(text.html(text.heading("Marginal effects"), text.quiet(about), _table(fit, effects, level)))]


def _learning(fit: Fit) -> Any:
    priors, plot, words = fit.priors(), chart_pane(), text.html()

    def draw(name: str) -> None:
        plot.object, overlap = charts.prior_posterior(fit, name), priors.at[name, "prior_overlap"]
        shared = f" The two overlap by {overlap:.0%}; near 100%, the data have added little." if overlap >= 0 else ""
        words.object = text.quiet(f"The prior was {in_words(priors.at[name, 'prior'], fit.study.table)}.{shared}")

    first = priors["prior_overlap"].fillna(-1).idxmax()
    draw(first)
    select = control(ui.Select, "Parameter", draw, options=titled(priors.index, fit.study.table), value=first)
    return card(row(text.html(text.heading("Prior against posterior")), select, centred=True), plot, words, gap=4)
