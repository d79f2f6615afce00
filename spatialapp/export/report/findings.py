"""The main findings, in words, with which a report opens."""

from collections.abc import Iterator, Sequence

from spatialapp.data.cleaning.time_values import Label
from spatialapp.experiments.sweep import Sweep
from spatialapp.export.release.covariates import released_contrasts
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.report.document import Block, Bullets, Heading, Paragraph
from spatialapp.export.tables import table_of
from spatialapp.results.fit import Fit
from spatialapp.wording import contrasts as wording
from spatialapp.wording.experiments import experiment_titles
from spatialapp.wording.findings import area_findings, varying_findings
from spatialapp.wording.phrases import all_areas, spoken
from spatialapp.wording.quantities import number

_LENGTH_OF_YEAR = 4


def findings_section(released: ReleasedFit) -> Iterator[Block]:
    """The findings as a list, and what a reader must keep in mind of them."""
    fit = released.fit
    covariates = _covariates(released)
    items = [_overall(fit), *_areas(released), *_trend(released), *covariates, *varying_findings(fit)]
    items += _sweeps(released.subject.sweeps)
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

    opening = f"Over {all_areas(has_map=fit.study.has_map)}{' and all periods' if fit.periods else ''}"
    if fit.model.outcome.suppressed.any():
        opening += ", with a likely value for each count that is known only as an interval"

    overall = number(fit.overall, 4)
    if denominator.column is None:
        return f"{opening}, the mean of {outcome} is {overall}."
    if denominator.kind == "trials":
        return f"{opening}, {outcome} is a share of {overall} of {spoken(denominator.column)}."
    return f"{opening}, the rate of {outcome} is {overall} per {denominator.per:,.10g} {spoken(denominator.column)}."


def _areas(released: ReleasedFit) -> list[str]:
    """Every area is counted, but only those whose estimates may be shown are named."""
    fit = released.fit
    areas = fit.pooled().areas(released.level, released.threshold)
    return area_findings(
        fit, areas, released.threshold, is_shown=released.pooled_areas["fitted_mean"].notna().to_numpy()
    )


def _trend(released: ReleasedFit) -> Iterator[str]:
    trend = table_of(released, "trend")
    if trend.empty:
        return
    means = trend["fitted_mean"]
    periods = released.fit.periods
    first = f"{number(means.iloc[0], 3)} in {name_period(periods[0])}"
    last = f"{number(means.iloc[-1], 3)} in {name_period(periods[-1])}"
    yield f"For {all_areas(has_map=released.fit.study.has_map)}, the estimate goes from {first} to {last}."


def _covariates(released: ReleasedFit) -> list[str]:
    """The neighbours' outcome is there to absorb dependence, and is no finding."""
    contrasts = [contrast for contrast in released_contrasts(released) if not contrast.variable.is_outcome_lag]
    leading = wording.leading(contrasts)
    sentences = [wording.sentence(released.fit, contrast, released.level, spoken) for contrast in leading]
    if len(leading) < len(contrasts):
        sentences.append("More on the covariates is under Estimates.")
    return sentences


def _sweeps(sweeps: Sequence[Sweep]) -> list[str]:
    """A sweep's sentence speaks only of "this prior", so each of several has its title."""
    if len(sweeps) == 1:
        return [sweeps[0].sentence]
    return [f"{title}. {sweep.sentence}" for title, sweep in zip(experiment_titles(sweeps), sweeps, strict=True)]
