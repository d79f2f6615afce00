"""The main findings, in words, with which a report opens."""

from collections.abc import Iterator

import pandas as pd

from spatialapp.data.cleaning.time_values import Label
from spatialapp.errors import count
from spatialapp.export.release.covariates import released_contrasts
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.report.document import Block, Bullets, Heading, Paragraph
from spatialapp.export.tables import table_of
from spatialapp.export.text import joined, spoken
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.results.fit import Fit
from spatialapp.wording import contrasts as wording
from spatialapp.wording.quantities import number
from spatialapp.wording.selection import selection_sentence

# An area is clearly above or below the threshold if that has a higher probability than this.
CLEAR = 0.95
# So many high areas are all named. Of more, only the first few are.
_MOST_NAMED = 6
_FIRST_FEW = 3
_MOST_VARYING = 4
_LENGTH_OF_YEAR = 4


def findings_section(released: ReleasedFit) -> Iterator[Block]:
    """The findings as a list, and what a reader must keep in mind of them."""
    fit = released.fit
    covariates = _covariates(released)
    items = [_overall(fit), *_areas(released), *_trend(released), *covariates, *_varying(fit)]
    if released.subject.sweep:
        items.append(released.subject.sweep.sentence)
    if fit.verdict == "usable":
        items.append("The computation passed its checks of convergence.")
    if fit.checks.warnings:
        items.append("The model misses some features of the data, so read these findings with care. See Checks.")

    yield Heading("Main findings")
    yield Bullets(items)
    if covariates or fit.varying_covariates:
        yield Paragraph("These are associations between areas. They need not hold for people, or be causal.", "note")
    if released.rule_sentences:
        yield Paragraph(" ".join(released.rule_sentences), "note")


def name_period(label: Label) -> str:
    """A period in a sentence: "2021", but "period 3"."""
    return f"period {label}" if len(str(label)) < _LENGTH_OF_YEAR else str(label)


def _overall(fit: Fit) -> str:
    denominator = fit.spec.denominator
    outcome = spoken(fit.outcome)
    if denominator.kind == "expected":
        return f"The outcome is {outcome}. A relative risk of 1 means as many cases as expected."

    opening = "Over the whole map and all periods" if fit.periods else "Over the whole map"
    if fit.model.outcome.suppressed.any():
        opening += ", with a likely value for each count that is known only as an interval"

    overall = number(fit.overall, 4)
    if denominator.column is None:
        return f"{opening}, the mean of {outcome} is {overall}."
    if denominator.kind == "trials":
        return f"{opening}, {outcome} is a share of {overall} of {spoken(denominator.column)}."
    return f"{opening}, the rate of {outcome} is {overall} per {denominator.per:,.10g} {spoken(denominator.column)}."


def _areas(released: ReleasedFit) -> Iterator[str]:
    """Every area is counted, but only those whose estimates may be shown are named."""
    shown = released.pooled_areas.assign(name=released.fit.study.captions).dropna(subset="fitted_mean")
    shown = shown.sort_values("fitted_mean", ascending=False)
    if len(shown):
        among = ", among the areas that may be shown" if released.masks.withheld.any() else ""
        lowest = _estimate_in_area(shown.iloc[-1])
        highest = _estimate_in_area(shown.iloc[0])
        yield f"The model's estimate of the {released.scale} runs from {lowest} to {highest}{among}."

    exceedance = released.fit.pooled().areas(released.level, released.threshold)["exceedance"]
    high = int((exceedance > CLEAR).sum())
    low = int((1 - exceedance > CLEAR).sum())
    high_areas = count(high, "area") if high else "no area"
    low_areas = count(low, "area") if low else "none"
    names = _name_high_areas(list(shown["name"][shown["exceedance"] > CLEAR]), high)

    quantity = "It" if len(shown) else f"The {released.scale}"
    yield (
        f"{quantity} is clearly above {released.threshold_text} (with a probability over {CLEAR:.0%}) in "
        f"{high_areas}{names}. It is clearly below in {low_areas}."
    )


def _estimate_in_area(row: pd.Series) -> str:
    return f"{number(row['fitted_mean'], 3)} in {row['name']}"


def _name_high_areas(names: list[str], high: int) -> str:
    """The end of a sentence that counts `high` areas, of which these may be named."""
    if not names:
        return ""
    if len(names) < high:
        return f", among them {joined(names[:_FIRST_FEW])}"
    if high > _MOST_NAMED:
        return f", led by {joined(names[:_FIRST_FEW])}"
    return f": {joined(names)}"


def _trend(released: ReleasedFit) -> Iterator[str]:
    trend = table_of(released, "trend")
    if trend.empty:
        return
    means = trend["fitted_mean"]
    periods = released.fit.periods
    first = f"{number(means.iloc[0], 3)} in {name_period(periods[0])}"
    last = f"{number(means.iloc[-1], 3)} in {name_period(periods[-1])}"
    yield f"For the whole map, the estimate goes from {first} to {last}."


def _covariates(released: ReleasedFit) -> list[str]:
    """The neighbours' outcome is there to absorb dependence, and is no finding."""
    contrasts = [contrast for contrast in released_contrasts(released) if not contrast.variable.is_outcome_lag]
    leading = wording.leading(contrasts)
    sentences = [wording.sentence(released.fit, contrast, released.level, spoken) for contrast in leading]
    if len(leading) < len(contrasts):
        sentences.append("More on the covariates is under Estimates.")
    return sentences


def _varying(fit: Fit) -> Iterator[str]:
    selection = fit.selection()
    covariates = [name for name in fit.varying_covariates if name != INTERCEPT]
    for name in covariates[:_MOST_VARYING]:
        if name in selection.index:
            yield selection_sentence(name, selection.loc[name])
        else:
            means = fit.varying(name)["mean"]
            ends = f"{number(means.min(), 2)} to {number(means.max(), 2)}"
            yield f"The coefficient of {spoken(name)} is not one number: its estimates run from {ends}."
