"""A fit's coefficients: the forest plot with its sentences, curves, marginal effects, and priors against posteriors."""

import pandas as pd
import panel as pn
import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.document.settings import data_of, level_of
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.results.increases import INCREASE, increase_of, increases_of
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, row
from spatialapp.layouts.widgets.message import Message
from spatialapp.plots.charts import covariate_charts, posterior_charts
from spatialapp.plots.maps.layers import scale_title
from spatialapp.results.fit import Fit
from spatialapp.wording.contrasts import curve_caption, leading, sentence
from spatialapp.wording.names import Titles, dispersion_sentences
from spatialapp.wording.quantities import round_to_sd

_ON_CONVERGENCE = "R-hat near 1 means that the chains agree. ESS is their worth in independent draws; 400 is enough."
_ON_VARYING = "Coefficients that vary are averaged over areas and periods. See Changes."
_LEAST_WIDTH = 440

_COVARIATE = Choice("shown_covariate", "Covariate", "")
_CURVE = Choice("shown_curve", "Curve of", "")
_PARAMETER = Choice("shown_parameter", "Parameter", "")


class CoefficientsView(Step):
    """Built for the fit on display. Each covariate's effect is per an increase that the user can set."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._fit = state.shown_fit
        self._titles = Titles.of(self._fit)
        self._marginal_effects = column()
        self._parameters = column()

        left = column(self._build_forest_card(), self._marginal_effects, min_width=_LEAST_WIDTH)
        right = column(self._parameters, self._build_prior_card(), min_width=_LEAST_WIDTH)
        if self._fit.mean_function.worth_drawing:
            right.insert(0, self._build_curves_card())
        self.body.objects = [row(left, right, wraps=True)]

    def _build_forest_card(self) -> pn.Column:
        variables = self._fit.mean_function.variables
        self._forest = chart_pane()
        self._sentences = text.html()
        self._covariate = self.form.view(ui.Select, _COVARIATE, options=self._titles.choices(variables))
        self._increase = self.form.field(ui.TextInput, INCREASE, width=150)
        self._message = Message()
        if not variables:
            return card(text.html(text.heading("Parameters")), self._forest, self._sentences, gap=6)

        title = text.html(text.heading("Effects of the covariates"))
        controls = row(self._covariate.widget, self._increase.widget)
        return card(column(title, self._forest, self._sentences, gap=6), controls, self._message.pane)

    def _build_curves_card(self) -> pn.Column:
        self._curve_plot = chart_pane()
        self._curve_caption = text.html()
        self._curve = self.form.view(
            ui.Select, _CURVE, options=self._titles.choices(self._fit.mean_function.worth_drawing)
        )
        top = row(text.html(text.heading("Curves")), self._curve.widget, centred=True)
        return card(top, self._curve_plot, self._curve_caption, gap=4)

    def _build_prior_card(self) -> pn.Column:
        """It starts at the parameter of which the data have said least."""
        self._priors = self._fit.priors()
        self._prior_plot = chart_pane()
        self._prior_caption = text.html()
        self._parameter = self.form.view(ui.Select, _PARAMETER)
        least_informed = self._priors["prior_overlap"].fillna(-1).idxmax()
        self._parameter.offer(self._titles.choices(self._priors.index), usual=least_informed)
        top = row(text.html(text.heading("Prior against posterior")), self._parameter.widget, centred=True)
        return card(top, self._prior_plot, self._prior_caption, gap=4)

    def draw(self) -> None:
        fit = self._fit
        level = level_of(self.state.document)
        self._draw_forest(level)
        if self.needs_redraw("tables", level):
            effects = fit.marginal_effects(level)
            self._marginal_effects.objects = [] if effects.empty else [_marginal_effects_card(fit, effects, level)]
            self._parameters.objects = [_parameters_card(fit, level)]
        if fit.mean_function.worth_drawing and self.needs_redraw("curve", self._curve.value, level):
            curve = fit.mean_function.curve(self._curve.value, level)
            self._curve_plot.object = covariate_charts.curve(fit, curve)
            self._curve_caption.object = text.quiet(curve_caption(fit, curve, level))
        if self.needs_redraw("prior", self._parameter.value):
            self._draw_prior(self._parameter.value)

    def _draw_forest(self, level: float) -> None:
        fit = self._fit
        covariate = self._covariate.value
        usual = fit.mean_function.usual_increases.get(covariate)
        typed = self._increase.offer(usual=f"{usual or 1:.10g}", scope=(data_of(fit), covariate), visible=bool(usual))
        with self._message.catching():
            increase_of(typed)

        increases = increases_of(self.state.document, fit)
        if self.needs_redraw("forest", increases, level):
            self._forest.object = covariate_charts.coefficients(fit, increases, level)
        if self.needs_redraw("sentences", increases, level, covariate):
            self._sentences.object = _sentences_markup(fit, increases, level, covariate)

    def _draw_prior(self, name: str) -> None:
        self._prior_plot.object = posterior_charts.prior_posterior(self._fit, name)
        about = f"The prior was {self._titles.in_sentence(self._priors.at[name, 'prior'])}."
        overlap = self._priors.at[name, "prior_overlap"]
        if pd.notna(overlap):
            about += f" The two overlap by {overlap:.0%}; near 100%, the data have added little."
        self._prior_caption.object = text.quiet(about)


def _sentences_markup(fit: Fit, increases: dict[str, float], level: float, covariate: str) -> str:
    """On the leading contrasts, and on all those of this covariate."""
    contrasts = fit.mean_function.contrasts(increases, level)
    leaders = set(leading(contrasts))
    markup = "".join(
        text.paragraph(sentence(fit, contrast, level))
        for contrast in contrasts
        if contrast in leaders or contrast.variable.name == covariate
    )
    return markup + text.quiet(_ON_VARYING) if fit.varying_covariates else markup


def _parameters_card(fit: Fit, level: float) -> pn.Column:
    verdict = Titles.of(fit).in_sentence(fit.diagnostics.sentence)
    table = _estimates_table(fit, fit.summary(level), level)
    about = " ".join([*dispersion_sentences(fit.model), _ON_CONVERGENCE, verdict])
    return card(text.html(text.heading("All parameters"), table, text.quiet(about)))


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
        cells["ess"] = cells.pop("least_ess").map("{:,.0f}".format)

    headings = {
        "mean": "Mean",
        "lower": f"{50 - 50 * level:.3g}%",
        "upper": f"{50 + 50 * level:.3g}%",
        "rhat": "R-hat",
        "ess": "ESS",
    }
    return text.table(cells.rename(columns=headings, index=Titles.of(fit).parameter))
