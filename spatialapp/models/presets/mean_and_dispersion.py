"""The generalized spatial dispersion models: gamma and beta outcomes, with area effects in mean and dispersion."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from spatialapp.data.study import Study
from spatialapp.models.families import FAMILIES
from spatialapp.models.formulas.splitting import SplitFormula
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, Name, Role
from spatialapp.models.presets.preset import (
    VAGUE_GAMMA,
    Preset,
    normal_with_variance,
    with_formulas,
    without_spatial_parts,
)
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TermKind
from spatialapp.models.terms.intrinsic import ICAR, IID

_PAPER = "Generalized spatial dispersion models"


@dataclass(frozen=True)
class MeanAndDispersion(Preset):
    """The spec's covariates, with these terms in the `mean` and in the `dispersion`."""

    mean: tuple[TermKind, ...]
    dispersion: tuple[TermKind, ...]

    def _rewrite(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        mean = _with_terms(without_spatial_parts(spec.formula, "formula"), self.mean)
        dispersion = _with_terms(without_spatial_parts(spec.dispersion, "dispersion"), self.dispersion)
        return with_formulas(spec, family, mean, dispersion)

    def _published_priors(self, model: ModelSpec) -> dict[str, str]:
        effects = [Name(Role.EFFECT, "mean", term=kind.name) for kind in self.mean]
        effects += [Name(Role.EFFECT, "dispersion", term=kind.name) for kind in self.dispersion]
        precisions = {str(effect.parameter("precision")): VAGUE_GAMMA for effect in effects}
        return {str(ALL_COEFFICIENTS): normal_with_variance(1e3)} | precisions


def _with_terms(formula: SplitFormula, kinds: tuple[TermKind, ...]) -> SplitFormula:
    return replace(formula, terms=tuple(kind.text() for kind in kinds))


class _Effects(NamedTuple):
    """The area effects of one predictor, with their word in a preset's name and their words in its help."""

    word: str
    about: str
    terms: tuple[TermKind, ...]


_FULL = _Effects("full", "smooth and independent area effects", (ICAR, IID))
_SMOOTH = _Effects("smooth", "a smooth area effect", (ICAR,))
_INDEPENDENT = _Effects("independent", "an independent area effect", (IID,))
_PLAIN = _Effects("plain", "no area effect", ())


def _model(family: str, label: str, mean: _Effects, dispersion: _Effects) -> MeanAndDispersion:
    return MeanAndDispersion(
        name=f"{family}_{mean.word}_mean_{dispersion.word}_dispersion",
        title=f"{FAMILIES[family].title}: {mean.word} mean, {dispersion.word} dispersion",
        about=f"The mean has {mean.about}; the dispersion has {dispersion.about}.",
        source=f"{_PAPER}, {family} model {label}",
        families=(family,),
        mean=mean.terms,
        dispersion=dispersion.terms,
    )


MEAN_AND_DISPERSION_MODELS = (
    _model("gamma", "M1", mean=_FULL, dispersion=_FULL),
    _model("gamma", "M2", mean=_SMOOTH, dispersion=_FULL),
    _model("gamma", "M3", mean=_SMOOTH, dispersion=_SMOOTH),
    _model("gamma", "M4", mean=_SMOOTH, dispersion=_PLAIN),
    _model("beta", "M1", mean=_FULL, dispersion=_FULL),
    _model("beta", "M2", mean=_SMOOTH, dispersion=_FULL),
    _model("beta", "M3", mean=_SMOOTH, dispersion=_INDEPENDENT),
    _model("beta", "M4", mean=_PLAIN, dispersion=_FULL),
    _model("beta", "M5", mean=_SMOOTH, dispersion=_SMOOTH),
    _model("beta", "M6", mean=_SMOOTH, dispersion=_PLAIN),
)
