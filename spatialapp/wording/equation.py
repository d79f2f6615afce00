"""A model written out as equations, in plain Unicode text."""

from spatialapp.models.families import FAMILIES
from spatialapp.models.resolving.model import Model, Predictor
from spatialapp.models.resolving.placing import Term
from spatialapp.models.terms.varying import Varying

_LETTERS = {"mean": "β", "dispersion": "γ", "zero": "δ"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_MOST_SHOWN = 12


def equation(model: Model) -> list[tuple[str, str]]:
    """(label, text) for the likelihood and for each predictor."""
    lines = [("Likelihood", _likelihood(model))]
    for predictor in model.predictors:
        right = " + ".join(_summands(model, predictor))
        lines.append((predictor.name.capitalize(), f"{_left_side(model, predictor)} = {right}"))
    return lines


def _mean_symbol(model: Model) -> str:
    return "p" if model.spec.trials else "μ"


def _likelihood(model: Model) -> str:
    likelihood = model.likelihood
    family, form = likelihood.family, likelihood.form
    symbols = [model.spec.trials, _mean_symbol(model), form.symbol if form and not family.row_effect else None]
    plain = next(f for f in FAMILIES.values() if f.distribution is family.distribution) if family.row_effect else family
    text = f"{model.outcome.name} ~ {plain.title}({', '.join(filter(None, symbols))})"
    if likelihood.inflated:
        text += ", or 0 with probability ω"
    if family.row_effect and form:
        text += f"; each row's ε is normal with variance {form.symbol}"
    return text


def _left_side(model: Model, predictor: Predictor) -> str:
    form, link, symbol = model.likelihood.form, model.likelihood.link.name, _mean_symbol(model)
    if predictor.name == "zero":
        return "logit ω"
    if predictor.name == "dispersion" and form:
        return form.predictor if form.floor else f"log {form.symbol}"
    return {"identity": symbol, "inverse": f"1 / {symbol}"}.get(link, f"{link} {symbol}")


def _summands(model: Model, predictor: Predictor) -> list[str]:
    denominator, is_mean = model.outcome.denominator, predictor.name == "mean"
    parts, varying = [], {coefficient.column: coefficient.options for coefficient in predictor.varying}
    for number, column in enumerate(predictor.matrix, 0 if "Intercept" in predictor.matrix else 1):
        coefficient = _LETTERS[predictor.name] + str(number).translate(_SUBSCRIPTS)
        coefficient = _with_parts(coefficient, varying[column]) if column in varying else coefficient
        covariate = f"neighbours' {denominator.label.lower()}" if column == "lag" else column
        parts.append(coefficient if column == "Intercept" else f"{coefficient} × {covariate}")
    if len(parts) > _MOST_SHOWN:
        parts[_MOST_SHOWN - 2 : -1] = ["…"]
    if is_mean and denominator.kind in ("exposure", "expected"):
        parts.insert(0, f"log({denominator.column})")
    parts += [_effect(term) for term in predictor.terms if not term.coefficient]
    return [*parts, "ε"] if is_mean and model.likelihood.family.row_effect else parts


def _with_parts(coefficient: str, options: Varying) -> str:
    """d₁, d₂ and d₃ are the indicators of selection."""
    first, second, third = ("d₁ ", "d₂ ", "d₃ ") if options.select else ("", "", "")
    parts = [*[f"{second}area part"] * bool(options.space), *[f"{third}period part"] * bool(options.time)]
    return first + (f"({' + '.join([coefficient, *parts])})" if parts else coefficient)


def _effect(term: Term) -> str:
    if term.over == "cells":
        return f"{term.kind.title} (type {term.site.type})"
    words = f"{term.kind.title.removesuffix(' effects')} effect"
    return f"{words} per {term.site.name.partition('(')[2][:-1]}" if term.grouped else words
