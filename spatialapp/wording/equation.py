"""A model written out as equations, in plain Unicode text."""

from typing import NamedTuple

from spatialapp.models.families import FAMILIES, Family
from spatialapp.models.parameters.names import INTERCEPT, LAG
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.terms.varying import Varying

_LETTERS = {"mean": "β", "dispersion": "γ", "zero": "δ"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# With more coefficients than this, the middle ones are left out.
_MOST_SHOWN = 12


class Line(NamedTuple):
    """One equation, with a label such as "Likelihood" or "Mean"."""

    label: str
    text: str


def equation(model: Model) -> list[Line]:
    """A line for the likelihood, and one for each predictor."""
    lines = [Line("Likelihood", _likelihood(model))]
    for predictor in model.predictors:
        right_side = " + ".join(_summands(model, predictor))
        lines.append(Line(predictor.name.capitalize(), f"{_left_side(model, predictor)} = {right_side}"))
    return lines


def _mean_symbol(model: Model) -> str:
    return "p" if model.spec.trials else "μ"


def _likelihood(model: Model) -> str:
    family = model.likelihood.family
    form = model.likelihood.form

    arguments = [_mean_symbol(model)]
    if model.spec.trials:
        arguments.insert(0, model.spec.trials)
    if form and not family.row_effect:
        arguments.append(form.symbol)

    text = f"{model.outcome.name} ~ {_given_row_effect(family).title}({', '.join(arguments)})"
    if model.likelihood.inflated:
        text += ", or 0 with probability ω"
    if form and family.row_effect:
        text += f"; each row's ε is normal with variance {form.symbol}"
    return text


def _given_row_effect(family: Family) -> Family:
    """The family of a row whose normal effect is known, such as the Poisson for the normal Poisson."""
    if not family.row_effect:
        return family
    without_row_effects = (other for other in FAMILIES.values() if not other.row_effect)
    return next(other for other in without_row_effects if other.distribution is family.distribution)


def _left_side(model: Model, predictor: Predictor) -> str:
    form = model.likelihood.form
    if predictor.name == "zero":
        return "logit ω"
    if predictor.name == "dispersion" and form:
        return form.predictor if form.floor else f"log {form.symbol}"

    link = model.likelihood.link.name
    symbol = _mean_symbol(model)
    if link == "identity":
        return symbol
    if link == "inverse":
        return f"1 / {symbol}"
    return f"{link} {symbol}"


def _summands(model: Model, predictor: Predictor) -> list[str]:
    """The offset, the coefficients, the terms and the row effect."""
    denominator = model.outcome.denominator
    is_mean = predictor.name == "mean"

    summands = []
    if is_mean and denominator.kind in ("exposure", "expected"):
        summands.append(f"log({denominator.column})")
    summands += _coefficients(model, predictor)
    summands += [_effect(term) for term in predictor.terms if not term.coefficient]
    if is_mean and model.likelihood.family.row_effect:
        summands.append("ε")
    return summands


def _coefficients(model: Model, predictor: Predictor) -> list[str]:
    """Each coefficient times its covariate. Only an intercept is numbered 0."""
    varying = {coefficient.column: coefficient.options for coefficient in predictor.varying}
    first_number = 0 if INTERCEPT in predictor.matrix else 1

    products = []
    for number, column in enumerate(predictor.matrix, first_number):
        symbol = _LETTERS[predictor.name] + str(number).translate(_SUBSCRIPTS)
        if column in varying:
            symbol = _varying_coefficient(symbol, varying[column])

        if column == INTERCEPT:
            products.append(symbol)
        elif column == LAG:
            products.append(f"{symbol} × neighbours' {model.outcome.denominator.label.lower()}")
        else:
            products.append(f"{symbol} × {column}")

    if len(products) > _MOST_SHOWN:
        return [*products[: _MOST_SHOWN - 2], "…", products[-1]]
    return products


def _varying_coefficient(symbol: str, options: Varying) -> str:
    """Such as "d₁ (β₁ + d₂ area part + d₃ period part)", where the d are the indicators of selection."""

    def selected(indicator: str, text: str) -> str:
        return f"{indicator} {text}" if options.select else text

    components = [symbol]
    if options.space:
        components.append(selected("d₂", "area part"))
    if options.time:
        components.append(selected("d₃", "period part"))

    total = f"({' + '.join(components)})" if len(components) > 1 else symbol
    return selected("d₁", total)


def _effect(term: Term) -> str:
    if term.kind.types:
        return f"{term.kind.title} (type {term.site.type})"
    if term.grouped:
        return f"{term.kind.effect_title} per {term.group_column}"
    return term.kind.effect_title
