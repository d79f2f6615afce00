"""The five models of Cai, Lawson, Hossain, Choi, Kirby and Liu (2013), whose coefficients vary in space and time."""

from dataclasses import dataclass, replace

from spatialapp.data.study import Study
from spatialapp.models.formulas.design import column_name
from spatialapp.models.formulas.formula import parse
from spatialapp.models.formulas.splitting import (
    INTERCEPT_TEXT,
    SplitFormula,
    split_formula,
    varying_candidates,
    with_varying,
)
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, Component, Name, Role
from spatialapp.models.presets.preset import (
    COUNT_FAMILIES,
    Preset,
    normal_with_variance,
    with_formulas,
    without_spatial_parts,
)
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.needs import UnmetNeed
from spatialapp.models.terms.varying import Varying, component_kinds

_PAPER = "Cai, Lawson, Hossain, Choi, Kirby and Liu (2013)"
_PRECISION_PRIOR = "gamma(0.005, 0.005)"
# A normal whose precision is gamma(a, a) is a t with 2a degrees of freedom.
_NORMAL_WITH_THAT_PRECISION = "student_t(0.01, 1)"


@dataclass(frozen=True)
class SpaceTime(Preset):
    """`slopes` and `intercept` say how those vary; None leaves the slopes fixed. `terms` are added, as formula text."""

    slopes: Varying | None
    intercept: Varying
    terms: tuple[str, ...]

    def _unmet_need(self, study: Study, spec: ModelSpec) -> UnmetNeed | None:
        unmet = super()._unmet_need(study, spec)
        if unmet is None and study.time is None:
            return UnmetNeed("needs a time column", None, "Name one.", "time")
        return unmet

    def _rewrite(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        fixed = replace(without_spatial_parts(spec.formula, "formula"), terms=self.terms, intercept=True)
        varying = {INTERCEPT_TEXT: self.intercept}
        if self.slopes:
            varying |= dict.fromkeys(varying_candidates(study, fixed.covariates), self.slopes)

        mean = split_formula(with_varying(fixed.text(), varying))
        return with_formulas(spec, family, mean, dispersion=SplitFormula())

    def _published_priors(self, model: ModelSpec) -> dict[str, str]:
        formula = parse(model.formula)
        is_selection_model = self.intercept.space == "spatial_dp"

        precisions = []
        for call in formula.terms:
            # The one model that has interactions has two, so their names have their types.
            type = call.type if TERMS[call.kind].types else None
            precisions.append(Name(Role.EFFECT, term=call.kind, type=type).parameter("precision"))

        for covariate, options in formula.varying:
            coefficient = Name.of_varying(column_name(formula, covariate))
            components: list[Component] = list(component_kinds(options))
            if is_selection_model:
                components.append("weights")
            precisions += [coefficient.parameter("precision", component) for component in components]

        on_coefficients = _NORMAL_WITH_THAT_PRECISION if is_selection_model else normal_with_variance(1e3)
        return {str(ALL_COEFFICIENTS): on_coefficients} | {str(name): _PRECISION_PRIOR for name in precisions}


def _model(
    number: int, name: str, about: str, *, slopes: Varying | None, intercept: Varying, terms: tuple[str, ...] = ()
) -> SpaceTime:
    return SpaceTime(
        name=f"space_time_{name}",
        title=f"Space-time {number}: {name.replace('_', ' ')}",
        about=about,
        source=f"{_PAPER}, Model {number}",
        families=COUNT_FAMILIES,
        slopes=slopes,
        intercept=intercept,
        terms=terms,
    )


SPACE_TIME_MODELS = (
    _model(
        1,
        "main_effects",
        "Fixed slopes, smooth and independent area effects, and a random walk.",
        slopes=None,
        intercept=Varying(space="icar"),
        terms=("iid()",),
    ),
    _model(
        2,
        "slopes_by_area",
        "Slopes vary smoothly and together between areas; independent area effects and a random walk.",
        slopes=Varying(space="mcar", time=None),
        intercept=Varying(space="mcar"),
        terms=("iid()",),
    ),
    _model(
        3,
        "slopes_by_period",
        "Slopes follow random walks; each period has its own smooth and independent area effects.",
        slopes=Varying(space=None),
        intercept=Varying(space=None),
        terms=("interaction(type=3)", "interaction()"),
    ),
    _model(
        4,
        "clustered_areas",
        "Fixed slopes, area effects in clusters, and a random walk.",
        slopes=None,
        intercept=Varying(space="dp"),
    ),
    _model(
        5,
        "selection",
        "The data decide whether each slope is absent, fixed, or varies in clusters of areas, over time, or both.",
        slopes=Varying(space="spatial_dp", select=True),
        intercept=Varying(space="spatial_dp"),
    ),
)
