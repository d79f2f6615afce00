"""Checks a `ModelSpec` against a `Study` and resolves it into predictors, terms and priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import logit

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.periods import by_cell
from spatialapp.data.study import Study
from spatialapp.errors import InputError, listing, unknown
from spatialapp.models.families import FAMILIES, Form, families_for
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.formulas.centring import centring_of
from spatialapp.models.formulas.design import Design, Evaluator
from spatialapp.models.formulas.formula import Formula, parse
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.resolving.gibbs_limits import gibbs_obstacle
from spatialapp.models.resolving.placing import Term, place_terms, place_varying
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import Coefficient

SLOPE_SD = 2.5
# A zero this many sds from a covariate's mean is far outside the data.
FAR_SDS = 10
INTERCEPT_SD = {"mean": 5.0, "dispersion": 2.5, "zero": 2.5}
VERSION = 2
"""Of the defaults. `results/superseded.py` says how those of version 1 differ."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """The mean, dispersion or zero predictor. `level` and `unit` are its typical value and typical spread.

    `matrix @ centring` has the columns that the covariates give if they are centred before they are multiplied.
    """

    name: str
    matrix: pd.DataFrame
    centring: np.ndarray
    level: float
    unit: float
    coefficients: tuple[Parameter, ...] = ()
    terms: tuple[Term, ...] = ()
    varying: tuple[Coefficient, ...] = ()

    @property
    def prefix(self) -> str:
        return "" if self.name == "mean" else f"{self.name}:"

    @property
    def constant(self) -> bool:
        return list(self.matrix.columns) == ["Intercept"] and not self.terms

    def spreads(self, used: np.ndarray) -> np.ndarray:
        """The sd of each centred column, and 1 for the intercept."""
        centred = self.matrix.to_numpy(float)[used] @ self.centring
        return np.where(self.matrix.columns == "Intercept", 1.0, centred.std(axis=0))

    def at_means(self, used: np.ndarray) -> np.ndarray:
        """The matrix that turns the coefficients into their values at the covariates' means."""
        rows = np.linalg.inv(self.centring)
        rows[self.matrix.columns == "Intercept"] = self.matrix.to_numpy(float)[used].mean(axis=0)
        return rows

    def under_priors(self, used: np.ndarray) -> np.ndarray:
        """The matrix that turns the coefficients into the independent quantities that their priors are on.

        A default prior is meant at the covariates' means. One that the user gave is on the coefficient itself.
        """
        return self.mixed([not coefficient.chosen for coefficient in self.coefficients], used)

    def mixed(self, centred: Sequence[bool] | np.ndarray, used: np.ndarray) -> np.ndarray:
        """`at_means` for the coefficients that are marked as `centred`, and the identity for the others."""
        return np.where(np.asarray(centred, bool)[:, None], self.at_means(used), np.eye(len(self.centring)))


@dataclass(frozen=True, eq=False)
class Model:
    """`complete` marks rows that have every covariate, and `used` those that also enter the likelihood.

    `version` is that of the defaults that it was resolved under.
    """

    spec: ModelSpec
    outcome: Outcome
    likelihood: Likelihood
    predictors: tuple[Predictor, ...]
    complete: np.ndarray
    used: np.ndarray
    notes: tuple[str, ...]
    version: int = VERSION

    @property
    def study(self) -> Study:
        return self.outcome.study

    @property
    def parameters(self) -> list[Parameter]:
        """Everything that takes a prior."""
        found: list[Parameter] = []
        for predictor in self.predictors:
            found += [*predictor.coefficients, *(p for term in predictor.terms for p in term.parameters)]
            found += [coefficient.inclusion for coefficient in predictor.varying if coefficient.inclusion]
        return found

    @property
    def identified(self) -> list[Parameter]:
        """The parameters that a fit reports."""
        return [parameter for parameter in self.parameters if not parameter.shown_as]

    @property
    def varying(self) -> tuple[Coefficient, ...]:
        return self.predictors[0].varying

    @property
    def lagged(self) -> bool:
        return is_lagged(self.spec)

    @property
    def needs_gibbs(self) -> bool:
        return any(coefficient.options.needs_gibbs for coefficient in self.varying)


def resolve(study: Study, spec: ModelSpec, version: int = VERSION) -> Model:
    """Everything that can be known of a model before sampling. Bad input is refused here.

    A finished fit has its own `Fit.model`, which today's defaults may not give.
    """
    likelihood = likelihood_of(spec)
    formulas = formulas_of(spec, likelihood)
    outcome = _outcome(study, spec, formulas["mean"], likelihood, version)
    designs = {name: design_of(formula, outcome, version) for name, formula in formulas.items()}
    matrices = {name: design.matrix for name, design in designs.items()}
    groups = [study.column(term.column, f.field) for f in formulas.values() for term in f.terms if term.column]
    blanks = [*(matrix.isna().any(axis=1) for matrix in matrices.values()), *(group.isna() for group in groups)]
    complete = ~np.any(blanks, axis=0)
    used = complete & outcome.seen
    if used.sum() < 3:
        raise InputError(
            f"Only {used.sum()} rows have the outcome and every covariate. At least 3 are needed.", "formula"
        )
    priors = {name: _prior_of(name, text) for name, text in spec.priors}
    levels, unit = _typical_values(outcome, used, likelihood)
    predictors = []
    for name, formula in formulas.items():
        centring = np.eye(matrices[name].shape[1]) if version == 1 else centring_of(designs[name], used)
        _check_columns(matrices[name][used], centring, formula.field)
        bare = Predictor(name, matrices[name], centring, levels[name], unit if name == "mean" else 1.0)
        predictors.append(with_parameters(bare, study, formula, used, likelihood.form, priors))
    model = Model(spec, outcome, likelihood, tuple(predictors), complete, used, (), version)
    known = ["coefficients", *(name for parameter in model.parameters for name in parameter.scales)]
    for name in priors.keys() - set(known):
        raise unknown("parameter in this model named", name, known, "prior")
    if model.needs_gibbs and (obstacle := gibbs_obstacle(model)):
        raise obstacle
    return replace(model, notes=_notes(model))


def design_of(formula: Formula, outcome: Outcome, version: int = VERSION) -> Design:
    cells = by_cell(outcome)
    _, denominators = cells.totals()
    return Evaluator(formula, outcome.study, cells.by_area(), denominators, 0.0 if version == 1 else None).design()


def with_parameters(
    bare: Predictor, study: Study, formula: Formula, used: np.ndarray, form: Form | None, priors: dict[str, Prior]
) -> Predictor:
    """A predictor that has only its design, with its terms and coefficients."""
    varying, parts = place_varying(study, formula, bare.matrix, used, bare.unit, priors)
    terms = place_terms(study, formula, bare.prefix, bare.unit, priors)
    placed = replace(bare, terms=(*parts, *terms), varying=varying)
    if placed.matrix.shape[1] == 0 and not placed.terms:
        raise InputError("The formula is empty. Keep the intercept, or add a covariate.", formula.field)
    return replace(placed, coefficients=_coefficients(placed, used, form, priors))


@lru_cache(maxsize=2048)
def is_lagged(spec: ModelSpec) -> bool:
    """Whether outcomes are among the predictors: through `lag()`, or by name, as in `lag(cases)`."""
    outcome = set(outcome_columns(spec))
    formulas = formulas_of(spec, likelihood_of(spec)).values()
    return any(formula.lagged or outcome & formula.columns_in(formula.trees) for formula in formulas)


def outcome_columns(spec: ModelSpec) -> list[str]:
    """The columns to blank, to leave a row out: the outcome's first, and any other of its columns that is lagged.

    The others may be covariates, as the population is in `I(cases / population) ~ log(population)`.
    """
    formulas = formulas_of(spec, likelihood_of(spec))
    mean = formulas["mean"]
    assert mean.response is not None
    lagged = {column for formula in formulas.values() for column in formula.columns_in(formula.lags)}
    return sorted({*mean.columns[:1]} | (mean.columns_in([mean.response]) & lagged))


def likelihood_of(spec: ModelSpec) -> Likelihood:
    return Likelihood.of(spec.family, spec.link, spec.dispersion_form, spec.zero is not None)


def formulas_of(spec: ModelSpec, likelihood: Likelihood) -> dict[str, Formula]:
    formulas = {"mean": parse(spec.formula)}
    if likelihood.form:
        formulas["dispersion"] = parse(spec.dispersion or "~ 1", "dispersion")
    elif spec.dispersion:
        others = [
            f.name
            for f in FAMILIES.values()
            if f.forms and f.denominators == likelihood.family.denominators and f.support is likelihood.family.support
        ]
        raise InputError(
            f"The {spec.family} family has no dispersion to model. Use {' or '.join(others)}.", "dispersion"
        )
    if spec.zero is not None:
        formulas["zero"] = parse(spec.zero or "~ 1", "zero")
    return formulas


def _prior_of(name: str, text: str) -> Prior:
    try:
        return Prior.parse(text)
    except InputError as error:
        raise InputError(f"The prior for '{name}' cannot be used. {error}", "prior") from None


def _outcome(study: Study, spec: ModelSpec, formula: Formula, likelihood: Likelihood, version: int) -> Outcome:
    assert formula.response is not None
    name, y = formula.text(formula.response), Evaluator(formula, study).numbers(formula.response)
    family, denominator, given = likelihood.family, spec.denominator, np.isfinite(y)
    if (bad := given & ~family.support.holds(np.where(given, y, 1))).any():
        others = [other.name for other in families_for(y[given], denominator.kind)]
        without = [other.name for other in families_for(y[given], None)]
        way_out = " or ".join(others[:2]) or f"{' or '.join(without[:2])}, without '{denominator.column}'"
        raise InputError(
            f"The {family.name} family needs {family.support.words}, but '{name}' has "
            f"{listing((f'{value:g}' for value in np.unique(y[bad])), 3)} in {study.where(bad)}. "
            f"Correct these values, or use the family {way_out}.",
            "family",
        )
    if denominator.kind not in family.denominators:
        takes = " or ".join(kind for kind in family.denominators if kind)
        need = f"takes {takes}" if takes else "takes no denominator"
        others = [other.name for other in families_for(y[given], denominator.kind)]
        alternative = f" With {denominator.kind or 'none'}, use {' or '.join(others[:2])}." if others else ""
        raise InputError(f"The {family.name} family {need}.{alternative}", "family")
    outcome = Outcome.of(study, name, y, denominator, version_1=version == 1)
    likelihood.check_censoring(outcome)
    if (
        outcome.censored is None
        and outcome.seen.any()
        and np.ptp(y[outcome.seen]) == 0
        and (y[outcome.seen][0] == 0 or not denominator.kind)
    ):
        raise InputError(
            f"'{name}' is {y[outcome.seen][0]:g} everywhere, so there is nothing to model. Choose another outcome.",
            "formula",
        )
    return outcome


def _typical_values(outcome: Outcome, used: np.ndarray, likelihood: Likelihood) -> tuple[dict[str, float], float]:
    """The level of each predictor from the moments of the data, and the spread of the mean predictor."""
    y, size, link = outcome.y[used], outcome.size[used], likelihood.link
    rate = y.sum() / size.sum()
    if outcome.denominator.kind:
        rate = (y.sum() + 0.5) / (size.sum() + (outcome.denominator.kind == "trials"))
    levels = {"mean": float(link.apply(rate)), "zero": float(logit(np.clip((y == 0).mean() / 2, 0.02, 0.5)))}
    if likelihood.form:
        typical = size.mean()
        variance = np.mean((y - rate * size) ** 2 / size) * typical
        levels["dispersion"] = float(likelihood.form.level(rate * typical, variance, typical))
    return levels, 1.0 if link.ratio else float(np.std(link.apply(y), ddof=1))


def _check_columns(matrix: pd.DataFrame, centring: np.ndarray, field: str) -> None:
    """Refuse a covariate that is constant, or that the others determine."""
    slopes = matrix.drop(columns="Intercept", errors="ignore")
    if constant := [name for name in slopes if np.ptp(slopes[name]) <= 1e-12 * slopes[name].abs().max()]:
        raise InputError(
            f"{listing(constant)} has the same value in every row used, so it explains nothing. Remove it.", field
        )
    if slopes.shape[1] < 2:
        return
    if matrix.shape[1] > len(matrix):
        raise InputError(
            f"There are {matrix.shape[1]} coefficients but only {len(matrix)} rows. Use fewer covariates.", field
        )
    is_slope = matrix.columns != "Intercept"
    centring = centring[np.ix_(is_slope, is_slope)]
    columns = (slopes - (slopes.mean() if "Intercept" in matrix else 0)).to_numpy()
    centred = columns @ centring
    # Centring can leave nothing of a column but rounding error, which must not be scaled up.
    norms = np.maximum(np.linalg.norm(centred, axis=0), 1e-7 * np.linalg.norm(slopes, axis=0))
    _, strength, directions = np.linalg.svd(np.linalg.qr(centred / norms, mode="r"))
    if strength[-1] < 1e-7:
        shares = np.abs(centring @ (directions[-1] / norms)) * np.linalg.norm(columns, axis=0)
        tied = slopes.columns[shares > 1e-4 * shares.max()]
        raise InputError(
            f"{listing(tied)} are collinear: one follows exactly from the others. Remove one of them.", field
        )


def _coefficients(
    predictor: Predictor, used: np.ndarray, form: Form | None, priors: dict[str, Prior]
) -> tuple[Parameter, ...]:
    """Default priors at the covariates' means: a wide normal intercept, and normal(0, 2.5) per sd of a slope."""
    coefficients = []
    centred = predictor.matrix[used] @ predictor.centring
    moved = np.count_nonzero(predictor.centring, axis=1) > 1
    for k, column in enumerate(predictor.matrix):
        name, pc = predictor.prefix + column, None
        scales = {name: Scale()}
        if column == "Intercept":
            spread = rounded(INTERCEPT_SD[predictor.name] * predictor.unit)
            centre = round(predictor.level, 2 - int(np.floor(np.log10(spread)))) + 0.0  # never -0
            title, start, prior = "intercept", predictor.level, Prior("normal", (centre, spread))
        else:
            step = predictor.unit / centred[k].std()
            title, start, prior = "slope", 0.01 * step, Prior("normal", (0, rounded(SLOPE_SD * step)))
        if form and predictor.name == "dispersion" and predictor.constant:
            scales["dispersion"] = Scale(form.floor, np.inf, 1.0, "log", form.floor)
            scales["inverse_dispersion"] = Scale(0, 1 / form.floor if form.floor else np.inf, -1.0, "log", form.floor)
            pc = Scale(0, np.inf, 1 / form.sd_power, "log") if form.sd_power else None
        at_means = len(moved) > 1 if column == "Intercept" else bool(moved[k])
        parameter = Parameter(name, title, scales, name, prior, start, pc, at_means=at_means)
        coefficients.append(parameter.with_prior(priors, priors.get("coefficients")))
    return tuple(coefficients)


def _notes(model: Model) -> tuple[str, ...]:
    study, outcome, notes = model.study, model.outcome, list(model.outcome.notes)
    unpopulated = outcome.size == 0
    reasons = [
        (~model.complete, "A covariate is blank in {}. These get no fitted value."),
        (model.complete & unpopulated, f"'{outcome.denominator.column}' is 0 in {{}}. These are shown as unpopulated."),
        (model.complete & ~outcome.seen & ~unpopulated, "Nothing was observed in {}. Their values are predictions."),
    ]
    notes += [words.replace("{}", study.where(rows)) for rows, words in reasons if rows.any()]
    if model.lagged:
        notes.append(
            "lag() puts each outcome in its neighbours' predictors too. That is a pseudo-likelihood: intervals can be "
            "too narrow, and for a Gaussian outcome it is not the simultaneous lag model."
        )
    if model.likelihood.form and np.bincount(study.area_of_row[model.used]).max() == 1:
        mean, dispersion = model.predictors[:2]
        if any(term.over not in ("groups", "parts") and term.kind.name not in ("icar", "gp") for term in mean.terms):
            notes.append(
                "With one row per area, the area effects in the mean compete with the dispersion for the same "
                "spread. Fitted values are sound, but read the two parameters together."
            )
        if any(term.over not in ("groups", "parts") for term in dispersion.terms):
            notes.append("With one row per area, the data say little about area effects in the dispersion.")
    return (*notes, *_prior_notes(model), *_varying_notes(model), *_panel_notes(model))


def _prior_notes(model: Model) -> list[str]:
    """A prior at a zero far outside the data is, in effect, a tight one on the slopes that lead there."""
    tight = []
    for predictor in model.predictors:
        if not any(coefficient.chosen for coefficient in predictor.coefficients):
            continue
        steps = predictor.unit / predictor.spreads(model.used)
        # How far slopes of one unit per sd would move each coefficient, between the means and the zeros.
        reach = np.linalg.norm(np.linalg.inv(predictor.at_means(model.used)) * steps, axis=1)
        for coefficient, step, moved in zip(predictor.coefficients, steps, reach, strict=True):
            prior = coefficient.prior.distribution
            if coefficient.chosen and prior and moved > FAR_SDS * step and np.ptp(prior.interval(0.5)) < moved / 4:
                tight.append(coefficient.name)
    if not tight:
        return []
    return [
        f"The prior that was given for {listing(tight)} applies where the covariates are 0, far outside the data, so "
        "it can shrink their slopes too. Write center(x) for such a covariate, or use the default prior."
    ]


def _varying_notes(model: Model) -> list[str]:
    """The parts that vary multiply the covariate as it is, so they do depend on where it has its zero."""
    mean, notes = model.predictors[0], []
    fixed = dict(zip(mean.matrix, mean.coefficients, strict=True))
    for name in (coefficient.column for coefficient in model.varying if coefficient.column != "Intercept"):
        values = mean.matrix[name][model.used]
        if abs(values.mean()) > FAR_SDS * values.std():
            notes.append(
                f"The slopes of varying({name}) all turn about {name} = 0, far outside the data, which can force them "
                "to be nearly equal. To see how they differ, centre the covariate, as in varying(center(x))."
            )
        if fixed[name].at_means:
            notes.append(
                f"'{name}' is also in a power or an interaction, so the values of varying({name}) are its slopes only "
                "where the covariates are 0. Read how they differ, not their size or sign."
            )
    return notes


def _panel_notes(model: Model) -> list[str]:
    terms, notes = model.predictors[0].terms, []
    if model.study.time and all(term.over in ("areas", "groups", "parts") for term in terms):
        notes.append("No term changes over time, so the model has no trend beyond its covariates. Try rw1().")
    single = np.bincount(by_cell(model.outcome).study.area_of_row[model.used]).max() == 1
    if model.likelihood.form and single and any(term.over == "cells" and term.site.type == 1 for term in terms):
        notes.append(
            "With one row per area and period, interaction() competes with the dispersion for the same spread. "
            "Fitted values are sound, but read the two parameters together."
        )
    return notes
