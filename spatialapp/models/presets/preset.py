"""What all presets share: each keeps a spec's outcome, covariates and denominator, and replaces the rest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.faces import Face
from spatialapp.models.families import COUNTS, FAMILIES, families_for
from spatialapp.models.formulas.evaluation import response_values
from spatialapp.models.formulas.formula import is_lag_text
from spatialapp.models.formulas.splitting import SplitFormula, split_formula, with_varying
from spatialapp.models.resolving.response import impossible_rows
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.needs import UnmetNeed, missing_neighbours

COUNT_FAMILIES = tuple(family.name for family in FAMILIES.values() if family.support is COUNTS)
VAGUE_GAMMA = "gamma(1e-4, 1e-4)"


@dataclass(frozen=True)
class Preset(ABC):
    """A published model.

    Attributes
    ----------
    name
        What a user calls it, and its key in `PRESETS`.
    title
        Its name in menus.
    about
        A sentence of help.
    source
        The paper, and what the model is called there.
    families
        Those that it can use, the preferred first.
    """

    name: str
    title: str
    about: str
    source: str
    families: tuple[str, ...]

    def apply(self, study: Study, spec: ModelSpec, default_priors: bool = False) -> ModelSpec:
        """The spec's outcome, covariates and denominator under this preset's family, terms and priors.

        The spec's own terms, `lag()` and priors are replaced, so add further priors to the result.
        """
        if unmet := self._unmet_need(study, spec):
            raise unmet.refusal("preset", typed=f"The preset {self.name}", on_screen=f"“{self.title}”")

        suitable = _suitable_families(study, spec)
        usable = [name for name in self.families if name in suitable]
        family = spec.family if spec.family in usable else usable[0]
        model = self._rewrite(study, spec, family)
        priors = {} if default_priors else self._published_priors(model)
        return replace(model, priors=tuple(priors.items()))

    def obstacle(self, study: Study, spec: ModelSpec) -> str | None:
        """The message that refuses this preset for the spec's outcome; None if it can be used."""
        try:
            self.apply(study, spec)
        except InputError as error:
            return str(error)
        return None

    def short_obstacle(self, study: Study, spec: ModelSpec) -> str | None:
        """The same in the few words that a menu has room for, such as "needs a time column"."""
        try:
            if unmet := self._unmet_need(study, spec):
                return unmet.need
            self.apply(study, spec)
        except InputError as error:
            return error.on_screen
        return None

    @abstractmethod
    def _rewrite(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        """The spec with this preset's formulas, under one of its families."""

    def _published_priors(self, model: ModelSpec) -> dict[str, str]:
        """The paper's priors by name, for a model that `_rewrite` gave."""
        return {}

    @property
    def _needs_neighbours(self) -> bool:
        return True

    def _unmet_need(self, study: Study, spec: ModelSpec) -> UnmetNeed | None:
        if self._needs_neighbours and (unmet := missing_neighbours(study)):
            return unmet

        suitable = _suitable_families(study, spec)
        if any(name in suitable for name in self.families):
            return None

        other_family = f", or the {FAMILIES[suitable[0]].called(Face.APP)} family" if suitable else ""
        advice = f"Start from another model{other_family}."
        preferred = FAMILIES[self.families[0]]
        impossible = impossible_rows(response_values(study, spec.formula), preferred)
        if impossible.any():
            lack = f"the outcome has other values in {study.where(impossible)}"
            return UnmetNeed(f"needs {preferred.support.words}", lack, advice)
        return UnmetNeed("takes no denominator", f"'{spec.denominator.column}' is one", advice)


def without_spatial_parts(text: str | None, field: str) -> SplitFormula:
    """A formula without its terms and `lag()`. A covariate whose coefficient varied stays, as a plain one."""
    text = text or ""
    if field == "formula":
        text = with_varying(text, {})

    split = split_formula(text, field)
    covariates = tuple(covariate for covariate in split.covariates if not is_lag_text(covariate))
    return replace(split, covariates=covariates, terms=())


def text_unless_constant(formula: SplitFormula) -> str | None:
    """A dispersion or zero formula as a spec holds it."""
    return formula.text() if formula.covariates or formula.terms else None


def with_formulas(spec: ModelSpec, family: str, mean: SplitFormula, dispersion: SplitFormula) -> ModelSpec:
    """The spec with these formulas, under a family with its default link and dispersion form, and no extra zeros."""
    return replace(
        spec,
        formula=mean.text(),
        family=family,
        link=None,
        dispersion=text_unless_constant(dispersion),
        dispersion_form=None,
        zero=None,
    )


def normal_with_variance(variance: float) -> str:
    """The papers give the variance of a normal prior, and a user gives its sd."""
    return f"normal(0, {variance**0.5:.6g})"


def _suitable_families(study: Study, spec: ModelSpec) -> list[str]:
    y = response_values(study, spec.formula)
    return [family.name for family in families_for(y[np.isfinite(y)], spec.denominator.kind)]
