"""How each kind of published model rewrites a spec. `presets` lists the models themselves."""

import ast
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from spatialapp.data.periods import cells
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.families import FAMILIES, families_for
from spatialapp.models.formulas.design import Evaluator, column_name
from spatialapp.models.formulas.editing import (
    Pieces,
    piece_text,
    pieces,
    response_values,
    varying_candidates,
    with_varying,
)
from spatialapp.models.formulas.formula import is_lag_text, parse
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import Varying, term_name

_VAGUE_GAMMA = "gamma(1e-4, 1e-4)"
_SPACE_TIME_GAMMA = "gamma(0.005, 0.005)"
_LAG = "lag()"


@dataclass(frozen=True)
class Preset:
    """A published model. `families` are those that it can use, the preferred first."""

    name: str
    title: str
    about: str
    source: str
    families: tuple[str, ...]

    def obstacle(self, study: Study, spec: ModelSpec) -> str | None:
        """Why this preset cannot be used on the spec's outcome, if it cannot."""
        try:
            self.apply(study, spec)
        except InputError as error:
            return str(error)
        return None

    def apply(self, study: Study, spec: ModelSpec, default_priors: bool = False) -> ModelSpec:
        """The spec's outcome, covariates and denominator under this preset's family, terms and priors.

        The spec's own terms, `lag()` and priors are replaced, so add further priors to the result.
        """
        if self._needs_neighbours and not len(study.neighbours.pairs):
            raise InputError(
                f"The preset {self.name} needs neighbours, and no area has any. Choose another neighbour rule.",
                "preset",
            )
        model = self._model(study, spec, self._family(study, spec))
        return replace(model, priors=() if default_priors else tuple(self._priors(model).items()))

    @property
    def _needs_neighbours(self) -> bool:
        return True

    def _model(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        raise NotImplementedError

    def _priors(self, model: ModelSpec) -> dict[str, str]:
        return {}

    def _family(self, study: Study, spec: ModelSpec) -> str:
        """The spec's own family if the preset can use it here, and otherwise the first that suits the outcome."""
        y, denominator = response_values(study, spec.formula), spec.denominator
        seen = np.isfinite(y)
        suitable = [family.name for family in families_for(y[seen], denominator.kind)]
        if usable := [name for name in self.families if name in suitable]:
            return spec.family if spec.family in usable else usable[0]
        support = FAMILIES[self.families[0]].support
        if (bad := seen & ~support.holds(np.where(seen, y, 1))).any():
            problem = f"needs {support.words}, and the outcome has other values in {study.where(bad)}"
        else:
            problem = f"takes no denominator, and '{denominator.column}' is one"
        way_out = f", or the family {suitable[0]}" if suitable else ""
        raise InputError(f"The preset {self.name} {problem}. Choose another preset{way_out}.", "preset")


def _plain(text: str | None, field: str) -> Pieces:
    """A formula without its spatial parts."""
    whole = pieces(with_varying(text or "", {}) if field == "formula" else text or "", field)
    return replace(whole, covariates=tuple(piece for piece in whole.covariates if not is_lag_text(piece)), terms=())


def _with_lag(formula: Pieces, lag: str = _LAG) -> Pieces:
    return replace(formula, covariates=(*formula.covariates, lag))


def _unless_constant(formula: Pieces) -> str | None:
    return formula.text() if formula.covariates or formula.terms else None


def _standard(spec: ModelSpec, family: str, mean: Pieces, dispersion: Pieces) -> ModelSpec:
    """The family with its default link and dispersion form, and no zero inflation."""
    bare = replace(spec, link=None, dispersion_form=None, zero=None)
    return replace(bare, family=family, formula=mean.text(), dispersion=_unless_constant(dispersion))


def _normal(variance: float) -> str:
    return f"normal(0, {variance**0.5:.6g})"


@dataclass(frozen=True)
class Conditional(Preset):
    """`lag()` in the mean; with `generalized`, also a regression for the dispersion."""

    generalized: bool

    def _model(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        # The paper's map has no islands, so what an island's lag is stays the user's choice.
        lag = next(filter(is_lag_text, pieces(spec.formula).covariates), _LAG)
        dispersion = Pieces()
        if self.generalized:
            dispersion = replace(pieces(spec.dispersion or "", "dispersion"), terms=())
            dispersion = dispersion if dispersion.covariates else _with_lag(Pieces(), lag)
        return _standard(spec, family, _with_lag(_plain(spec.formula, "formula"), lag), dispersion)

    def _priors(self, model: ModelSpec) -> dict[str, str]:
        return {"coefficients": _normal(1e5)} | ({} if self.generalized else {"inverse_dispersion": _VAGUE_GAMMA})


@dataclass(frozen=True)
class MeanAndDispersion(Preset):
    """Area effects, by the names of their terms, in the mean and in the dispersion."""

    mean: tuple[str, ...]
    dispersion: tuple[str, ...]

    def _model(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        mean = replace(_plain(spec.formula, "formula"), terms=tuple(f"{kind}()" for kind in self.mean))
        spread = replace(_plain(spec.dispersion, "dispersion"), terms=tuple(f"{kind}()" for kind in self.dispersion))
        return _standard(spec, family, mean, spread)

    def _priors(self, model: ModelSpec) -> dict[str, str]:
        terms = [*self.mean, *(f"dispersion:{kind}" for kind in self.dispersion)]
        return {"coefficients": _normal(1e3)} | {f"{term}.precision": _VAGUE_GAMMA for term in terms}


@dataclass(frozen=True)
class Counts(Preset):
    """Differences between areas put down to area-level covariates, to a Pettitt CAR effect, or to both."""

    area_covariates: bool
    car: bool

    @property
    def _needs_neighbours(self) -> bool:
        return self.car

    def _model(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        kept = spec if family == spec.family else replace(spec, link=None, dispersion_form=None)
        mean = replace(self._covariates(study, spec.formula, "formula"), terms=("pettitt()",) if self.car else ())
        dispersion = self._covariates(study, spec.dispersion, "dispersion") if FAMILIES[family].forms else Pieces()
        zero = None if spec.zero is None else _unless_constant(self._covariates(study, spec.zero, "zero")) or "~ 1"
        return replace(kept, family=family, formula=mean.text(), dispersion=_unless_constant(dispersion), zero=zero)

    def _covariates(self, study: Study, text: str | None, field: str) -> Pieces:
        plain = _plain(text, field)
        if self.area_covariates:
            return plain
        singles = (single for piece in plain.covariates for single in _expanded(piece))
        kept = (piece for piece in singles if piece.startswith("- ") or _varies_within_areas(study, piece))
        return replace(plain, covariates=tuple(kept))


def _expanded(covariate: str) -> list[str]:
    """`a * b` as a, b and a:b, and a sum in brackets as its parts, so that each can be judged alone."""
    formula = parse(f"~ {covariate}", "covariate")

    def parts(node: ast.expr) -> list[ast.expr]:
        if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.Add | ast.Mult):
            return [node]
        left, right = parts(node.left), parts(node.right)
        pairs = product(left, right) if isinstance(node.op, ast.Mult) else ()
        return [*left, *right, *(ast.BinOp(a, ast.MatMult(), b) for a, b in pairs)]

    sign, tree = formula.covariates[0]
    if sign == "-" or covariate.count("*") > 6:
        return [covariate]
    return [piece_text(formula, part) for part in parts(tree)]


def _varies_within_areas(study: Study, covariate: str) -> bool:
    if len(study.table) == len(study.ids):
        return False
    formula = replace(parse(f"~ {covariate}", "covariate"), field="formula")
    # Any values do for the outcome: its lag is the same throughout an area.
    by_area = Evaluator(formula, study, np.ones(len(cells(study).ids))).matrix().groupby(study.area_of_row)
    return bool((by_area.max() - by_area.min() > 1e-9 * by_area.max().abs().max()).any(axis=None))


@dataclass(frozen=True)
class SpaceTime(Preset):
    """`covariates` and `intercept` say how those vary, if they do. `terms` are added to them."""

    covariates: Varying | None
    intercept: Varying
    terms: tuple[str, ...]

    def _model(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        if study.time is None:
            raise InputError(f"The preset {self.name} needs a time column. Name one (option: time).", "preset")
        mean = replace(_plain(spec.formula, "formula"), terms=self.terms, intercept=True)
        wanted = {"1": self.intercept}
        if self.covariates:
            wanted |= dict.fromkeys(varying_candidates(study, mean.covariates), self.covariates)
        return _standard(spec, family, pieces(with_varying(mean.text(), wanted)), Pieces())

    def _priors(self, model: ModelSpec) -> dict[str, str]:
        """A normal whose precision is gamma(a, a) is a t with 2a degrees of freedom."""
        formula, selecting = parse(model.formula), self.intercept.space == "spatial_dp"
        precisions = [
            f"{call.kind}({call.type})" if call.kind == "interaction" else call.kind for call in formula.terms
        ]
        priors = {f"{name}.precision": _SPACE_TIME_GAMMA for name in precisions}
        for node, options in formula.varying:
            name = term_name(column_name(formula, node))
            parts = ["spatial"] * bool(options.space) + ["temporal"] * bool(options.time) + ["weights"] * selecting
            priors |= {f"{name}.precision_{part}": _SPACE_TIME_GAMMA for part in parts}
        return {"coefficients": "student_t(0.01, 1)" if selecting else _normal(1e3)} | priors
