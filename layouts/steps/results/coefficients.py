"""A fit's coefficients: the forest plot with its sentences, curves, marginal effects, and priors against posteriors."""

import pandas as pd
import panel as pn
import panel_material_ui as ui

from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, row
from spatialapp.layouts.widgets.controls import control, put
from spatialapp.plots.charts import covariate_charts, posterior_charts
from spatialapp.plots.maps.layers import scale_title
from spatialapp.results.fit import Fit
from spatialapp.wording.contrasts import curve_caption, leading, sentence
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import round_to_sd

_ON_CONVERGENCE = "R-hat near 1 means that the chains agree. ESS is their worth in independent draws; 400 is enough."
_ON_VARYING = "Coefficients that vary are averaged over areas and periods. See Changes."


def coefficients_view(fit: Fit, level: float) -> pn.Row:
    """`level` is that of the intervals."""
    left = [_ForestPlot(fit, level).card]
    marginal_effects = fit.marginal_effects(level)
    if not marginal_effects.empty:
        left.append(_marginal_effects_card(fit, marginal_effects, level))

    right = [_parameters_card(fit, level), _prior_against_posterior_card(fit)]
    if fit.mean_function.worth_drawing:
        right.insert(0, _curves_card(fit, level))
    return row(column(*left), column(*right))


class _ForestPlot:
    """The covariates' effects, each per an increase that the user can set, with sentences on the leading ones."""

    def __init__(self, fit: Fit, level: float) -> None:
        self._fit = fit
        self._level = level
        variables = fit.mean_function.variables
        self._increases = {
            name: 1.0 for name, variable in variables.items() if not (variable.levels or variable.curved)
        }

        self._plot = chart_pane()
        self._sentences = text.html()
        options = Titles.of(fit).choices(variables)
        self._covariate = control(ui.Select, "Covariate", lambda _: self._draw(), options=options)
        self._increase = control(ui.FloatInput, "Per increase of", self._set_increase, value=1.0, step=0.1, width=150)
        self._draw()

        if variables:
            title = text.html(text.heading("Effects of the covariates"))
            self.card = card(column(title, self._plot, self._sentences, gap=6), row(self._covariate, self._increase))
        else:
            self.card = card(text.html(text.heading("Parameters")), self._plot, self._sentences, gap=6)

    def _set_increase(self, increase: float | None) -> None:
        self._increases[self._covariate.value] = increase or 1.0
        self._draw()

    def _draw(self) -> None:
        covariate = self._covariate.value
        self._plot.object = covariate_charts.coefficients(self._fit, self._increases, self._level)
        self._sentences.object = self._sentences_markup(covariate)
        put(self._increase, value=self._increases.get(covariate, 1.0), visible=covariate in self._increases)

    def _sentences_markup(self, covariate: str | None) -> str:
        """On the leading contrasts, and on all those of this covariate."""
        contrasts = self._fit.mean_function.contrasts(self._increases, self._level)
        leaders = set(leading(contrasts))
        markup = "".join(
            text.paragraph(sentence(self._fit, contrast, self._level))
            for contrast in contrasts
            if contrast in leaders or contrast.variable.name == covariate
        )
        return markup + text.quiet(_ON_VARYING) if self._fit.varying_covariates else markup


def _parameters_card(fit: Fit, level: float) -> pn.Column:
    verdict = Titles.of(fit).in_sentence(fit.diagnostics.sentence)
    table = _estimates_table(fit, fit.summary(level), level)
    return card(text.html(text.heading("All parameters"), table, text.quiet(f"{_ON_CONVERGENCE} {verdict}")))


def _marginal_effects_card(fit: Fit, effects: pd.DataFrame, level: float) -> pn.Column:
    scale = scale_title(fit.spec.denominator, fit.outcome)
    about = (
        f"The change in the {scale} per unit of each covariate, in an area with average covariates and no area effect."
    )
    if fit.mean_function.worth_drawing:
        about += " Along a curve or in an interaction, it is different at other values."
    return card(text.html(text.heading("Marginal effects"), text.quiet(about), _estimates_table(fit, effects, level)))


def _estimates_table(fit: Fit, summary: pd.DataFrame, level: float) -> str:
    """Each row is rounded to the precision of its own sd."""
    cells = summary.copy()
    for name in ("mean", "sd", "lower", "upper"):
        cells[name] = list(map(round_to_sd, summary[name], summary["sd"]))
    if "rhat" in summary:
        cells["rhat"] = summary["rhat"].map("{:.2f}".format)
        cells["ess"] = summary["ess"].map("{:,.0f}".format)

    headings = {
        "mean": "Mean",
        "lower": f"{50 - 50 * level:.3g}%",
        "upper": f"{50 + 50 * level:.3g}%",
        "rhat": "R-hat",
        "ess": "ESS",
    }
    return text.table(cells.rename(columns=headings, index=Titles.of(fit).parameter))


def _curves_card(fit: Fit, level: float) -> pn.Column:
    names = fit.mean_function.worth_drawing
    plot = chart_pane()
    caption = text.html()

    def draw(name: str) -> None:
        curve = fit.mean_function.curve(name, level)
        plot.object = covariate_charts.curve(fit, curve)
        caption.object = text.quiet(curve_caption(fit, curve, level))

    draw(names[0])
    select = control(ui.Select, "Curve of", draw, options=Titles.of(fit).choices(names))
    return card(row(text.html(text.heading("Curves")), select, centred=True), plot, caption, gap=4)


def _prior_against_posterior_card(fit: Fit) -> pn.Column:
    """It starts at the parameter of which the data have said least."""
    titles = Titles.of(fit)
    priors = fit.priors()
    plot = chart_pane()
    caption = text.html()

    def draw(name: str) -> None:
        plot.object = posterior_charts.prior_posterior(fit, name)
        about = f"The prior was {titles.in_sentence(priors.at[name, 'prior'])}."
        overlap = priors.at[name, "prior_overlap"]
        if pd.notna(overlap):
            about += f" The two overlap by {overlap:.0%}; near 100%, the data have added little."
        caption.object = text.quiet(about)

    first = priors["prior_overlap"].fillna(-1).idxmax()
    draw(first)
    select = control(ui.Select, "Parameter", draw, options=titles.choices(priors.index), value=first)
    return card(row(text.html(text.heading("Prior against posterior")), select, centred=True), plot, caption, gap=4)
