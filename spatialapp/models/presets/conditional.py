"""The spatial conditional models of Morales-Otero and Núñez-Antón (2021): overdispersed counts with `lag()`."""

from dataclasses import dataclass, replace

from spatialapp.data.study import Study
from spatialapp.models.formulas.formula import is_lag_text
from spatialapp.models.formulas.splitting import LAG_TEXT, SplitFormula, split_formula
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, INVERSE_DISPERSION
from spatialapp.models.presets.preset import (
    VAGUE_GAMMA,
    Preset,
    normal_with_variance,
    with_formulas,
    without_spatial_parts,
)
from spatialapp.models.spec import ModelSpec

_PAPER = "Morales-Otero and Núñez-Antón (2021)"
_OVERDISPERSED = ("normal_poisson", "negative_binomial", "normal_binomial", "beta_binomial")


@dataclass(frozen=True)
class Conditional(Preset):
    """`lag()` in the mean. If `generalized`, the dispersion keeps the spec's covariates, or else gets `lag()` too."""

    generalized: bool

    def _rewrite(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        # The paper's map has no islands, so what an island's lag is stays the user's choice.
        users_lags = filter(is_lag_text, split_formula(spec.formula).covariates)
        lag = next(users_lags, LAG_TEXT)

        dispersion = SplitFormula()
        if self.generalized:
            dispersion = replace(split_formula(spec.dispersion or "", "dispersion"), terms=())
            if not dispersion.covariates:
                dispersion = SplitFormula(covariates=(lag,))

        plain = without_spatial_parts(spec.formula, "formula")
        mean = replace(plain, covariates=(*plain.covariates, lag))
        return with_formulas(spec, family, mean, dispersion)

    def _published_priors(self, model: ModelSpec) -> dict[str, str]:
        priors = {str(ALL_COEFFICIENTS): normal_with_variance(1e5)}
        if not self.generalized:
            priors[str(INVERSE_DISPERSION)] = VAGUE_GAMMA
        return priors


CONDITIONAL_MODELS = (
    Conditional(
        name="spatial_conditional",
        title="Spatial conditional",
        about="Overdispersed counts whose mean depends on the neighbours' observed values.",
        source=f"{_PAPER}, spatial conditional model",
        families=_OVERDISPERSED,
        generalized=False,
    ),
    Conditional(
        name="generalized_spatial_conditional",
        title="Generalized spatial conditional",
        about="The mean depends on the neighbours' observed values, and the dispersion has a regression of its own.",
        source=f"{_PAPER}, generalized spatial conditional model",
        families=_OVERDISPERSED,
        generalized=True,
    ),
)
