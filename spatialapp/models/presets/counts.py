"""The count regressions of the R package spatcounts: area-level covariates, a Pettitt CAR effect, or both."""

import ast
from dataclasses import dataclass, replace
from itertools import product

from spatialapp.data.study import Study
from spatialapp.models.families import FAMILIES
from spatialapp.models.formulas.building import MOST_CROSSINGS, build_design
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.formula import parse_covariate
from spatialapp.models.formulas.splitting import SplitFormula, covariate_text, is_removal
from spatialapp.models.presets.preset import COUNT_FAMILIES, Preset, text_unless_constant, without_spatial_parts
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.proper import PETTITT

_PAPER = "Spatial count regression (the R package spatcounts)"
# Rows of an area that differ by less than this share of a column's size have the same value.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Counts(Preset):
    """`area_covariates` keeps the covariates that are constant within areas, and `car` adds the CAR effect.

    The spec keeps its extra zeros, and, unless the family changes, its link and its form of dispersion.
    """

    area_covariates: bool
    car: bool

    @property
    def _needs_neighbours(self) -> bool:
        return self.car

    def _rewrite(self, study: Study, spec: ModelSpec, family: str) -> ModelSpec:
        mean = self._keep_covariates(study, spec.formula, "formula")
        if self.car:
            mean = replace(mean, terms=(PETTITT.text(),))

        dispersion = None
        if FAMILIES[family].forms:
            dispersion = text_unless_constant(self._keep_covariates(study, spec.dispersion, "dispersion"))

        zero = None
        if spec.zero is not None:
            zero = text_unless_constant(self._keep_covariates(study, spec.zero, "zero")) or "~ 1"

        if family != spec.family:
            spec = replace(spec, family=family, link=None, dispersion_form=None)
        return replace(spec, formula=mean.text(), dispersion=dispersion, zero=zero)

    def _keep_covariates(self, study: Study, text: str | None, field: str) -> SplitFormula:
        """A formula with only the covariates that this preset keeps."""
        plain = without_spatial_parts(text, field)
        if self.area_covariates:
            return plain

        singles = (single for covariate in plain.covariates for single in _write_out(covariate))
        kept = (single for single in singles if is_removal(single) or _varies_within_areas(study, single))
        return replace(plain, covariates=tuple(kept))


def _write_out(covariate: str) -> list[str]:
    """`a * b` as a, b and a:b, and a sum in brackets as its summands, so that each can be judged alone."""
    formula = parse_covariate(covariate)
    summand = formula.covariates[0]
    if summand.sign == "-" or covariate.count("*") > MOST_CROSSINGS:
        return [covariate]
    return [covariate_text(formula, tree) for tree in _expand(summand.tree)]


def _expand(node: ast.expr) -> list[ast.expr]:
    if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.Add | ast.Mult):
        return [node]

    left = _expand(node.left)
    right = _expand(node.right)
    if isinstance(node.op, ast.Add):
        return [*left, *right]
    interactions = [ast.BinOp(first, ast.MatMult(), second) for first, second in product(left, right)]
    return [*left, *right, *interactions]


def _varies_within_areas(study: Study, covariate: str) -> bool:
    if len(study.table) == len(study.ids):
        return False

    formula = replace(parse_covariate(covariate), field="formula")
    by_area = build_design(Evaluator.with_any_outcome(formula, study)).matrix.groupby(study.area_of_row)
    highest = by_area.max()  # (area, column)
    varies = highest - by_area.min() > _ROUNDING * highest.abs().max()
    return bool(varies.any(axis=None))


COUNT_MODELS = (
    Counts(
        name="counts_covariates_only",
        title="Counts: covariates only",
        about="Differences between areas are put down to the covariates alone.",
        source=f"{_PAPER}, model SC",
        families=COUNT_FAMILIES,
        area_covariates=True,
        car=False,
    ),
    Counts(
        name="counts_car_only",
        title="Counts: CAR only",
        about="A Pettitt CAR effect takes the place of the covariates that are constant within areas.",
        source=f"{_PAPER}, model CAR",
        families=COUNT_FAMILIES,
        area_covariates=False,
        car=True,
    ),
    Counts(
        name="counts_covariates_and_car",
        title="Counts: covariates and CAR",
        about="All covariates, and a Pettitt CAR effect for what they leave unexplained.",
        source=f"{_PAPER}, model CAR+SC",
        families=COUNT_FAMILIES,
        area_covariates=True,
        car=True,
    ),
)
