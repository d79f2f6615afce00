"""What a report says, from the findings for its reader down to the detail for its checker."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import pandas as pd

from spatialapp.errors import count
from spatialapp.export import tables
from spatialapp.export.document import Block, Bullets, Document, Heading, Maps, Paragraph, Picture, Table
from spatialapp.export.figures import print_charts
from spatialapp.export.figures.paper import drawing, png
from spatialapp.export.figures.print_map import map_figure
from spatialapp.export.release.published import Published
from spatialapp.export.report import appendix
from spatialapp.export.report import covariates as report_covariates
from spatialapp.export.report.covariates import spoken
from spatialapp.export.wording import cells, joined, labelled, threshold
from spatialapp.plots.maps.layers import scale_title
from spatialapp.results.draws.varying import selection_sentence
from spatialapp.results.meaning import fitted_sentence
from spatialapp.wording.names import in_words, parameter_title
from spatialapp.wording.quantities import number

CLEAR, MOST_NAMED, MOST_LISTED, MOST_SENTENCES, MOST_PERIODS = 0.95, 6, 10, 4, 12


def report(shown: Published, title: str | None = None) -> Document:
    fit, today = shown.fit, date.today()
    span = f", {_period(shown, 0)} to {_period(shown, -1)}" if fit.periods else ""
    about = f"A Bayesian analysis of {spoken(fit.outcome)} in {count(len(fit.study.ids), 'area')}{span}"
    subtitle = f"{about}  ·  {today.day} {today:%B %Y}"
    with drawing():
        parts = (_findings, _maps, _over_time, _estimates, *appendix.SECTIONS)
        blocks = [_with_titles(block, shown) for part in parts for block in part(shown)]
    return Document(title or shown.title, subtitle, [in_words(mark, fit.study.table) for mark in shown.marks], blocks)


def _with_titles(block: Block, shown: Published) -> Block:
    """The block with parameters in words, as the app shows them. Tables for programs keep their names."""
    columns = shown.fit.study.table
    worded = partial(in_words, columns={*columns, *shown.subject.fits})  # a fit may be named 'lag'
    match block:
        case Paragraph(text, "" | "alarm"):
            return block._replace(text=worded(text))
        case Bullets(items):
            return Bullets(list(map(worded, items)))
        case Table(caption, table, words):
            if "Parameter" in table:
                table = table.assign(Parameter=[parameter_title(name, columns) for name in table["Parameter"]])
            return Table(caption, table.map(worded).rename(columns=worded), words)
    return block


def _scale(shown: Published) -> str:
    return scale_title(shown.fit.spec.denominator, shown.fit.outcome)


def _findings(shown: Published) -> Iterator[Block]:
    fit = shown.fit
    items = [_overall(shown), *_areas(shown)]
    if not (trend := tables.table_of(shown, "trend")).empty:
        first, last = (f"{number(trend['fitted_mean'].iloc[k], 3)} in {_period(shown, k)}" for k in (0, -1))
        items.append(f"For the whole map, the estimate goes from {first} to {last}.")
    covariates = report_covariates.findings(shown)
    items += covariates
    items += _varying(shown)
    if sweep := shown.subject.sweep:
        items.append(sweep.sentence)
    if fit.verdict == "usable":
        items.append("The computation passed its checks of convergence.")
    if fit.checks.warnings:
        items.append("The model misses some features of the data, so read these findings with care. See Checks.")
    yield from (Heading("Main findings"), Bullets(items))
    if covariates or fit.varying_covariates:
        yield Paragraph("These are associations between areas. They need not hold for people, or be causal.", "note")
    if shown.rule_sentences:
        yield Paragraph(" ".join(shown.rule_sentences), "note")


def _areas(shown: Published) -> list[str]:
    """Every area is counted, but only those whose estimates may be shown are named."""
    named = shown.pooled.assign(name=shown.fit.study.captions).dropna(subset="fitted_mean")
    named = named.sort_values("fitted_mean", ascending=False)
    scale, sentences = _scale(shown), []
    if len(named):
        high, low = (f"{number(row['fitted_mean'], 3)} in {row['name']}" for row in (named.iloc[0], named.iloc[-1]))
        among = ", among the areas that may be shown" if shown.withheld.any() else ""
        sentences.append(f"The model's estimate of the {scale} runs from {low} to {high}{among}.")
    exceedance = shown.fit.pooled().areas(shown.level, shown.threshold)["exceedance"]
    higher = int((exceedance > CLEAR).sum())
    lower = int((1 - exceedance > CLEAR).sum())
    names = named["name"][named["exceedance"] > CLEAR]
    if names.empty:
        which = ""
    elif len(names) < higher:
        which = f", among them {joined(names[:3])}"
    else:
        which = f": {joined(names)}" if higher <= MOST_NAMED else f", led by {joined(names[:3])}"
    sentences.append(
        f"{'It' if sentences else f'The {scale}'} is clearly above {threshold(shown)} (with a probability over "
        f"{CLEAR:.0%}) in {count(higher, 'area') if higher else 'no area'}{which}. "
        f"It is clearly below in {count(lower, 'area') if lower else 'none'}."
    )
    return sentences


def _varying(shown: Published) -> list[str]:
    sentences, selection = [], shown.fit.selection()
    for name in [name for name in shown.fit.varying_covariates if name != "Intercept"][:MOST_SENTENCES]:
        if name in selection.index:
            sentences.append(selection_sentence(name, selection.loc[name]))
        else:
            means = shown.fit.varying(name)["mean"]
            ends = f"{number(means.min(), 2)} to {number(means.max(), 2)}"
            sentences.append(f"The coefficient of {spoken(name)} is not one number: its estimates run from {ends}.")
    return sentences


def _period(shown: Published, position: int) -> str:
    label = shown.fit.periods[position]
    return f"period {label}" if len(str(label)) < 4 else str(label)


def _overall(shown: Published) -> str:
    fit, denominator = shown.fit, shown.fit.spec.denominator
    outcome, of, overall = spoken(fit.outcome), spoken(denominator.column or ""), number(fit.overall, 4)
    start = "Over the whole map" + " and all periods" * bool(fit.periods)
    if shown.model.outcome.suppressed.any():
        start += ", with a likely value for each count that is known only as an interval"
    if denominator.kind == "expected":
        return f"The outcome is {outcome}. A relative risk of 1 means as many cases as expected."
    if denominator.kind == "exposure":
        return f"{start}, the rate of {outcome} is {overall} per {denominator.per:,.10g} {of}."
    if denominator.kind == "trials":
        return f"{start}, {outcome} is a share of {overall} of {of}."
    return f"{start}, the mean of {outcome} is {overall}."


def _maps(shown: Published) -> Iterator[Block]:
    yield Heading("Maps")
    if shown.pooled["fitted_mean"].isna().all():
        yield Paragraph("The release rule hides the estimate of every area, so there is no map.")
        return
    scale, offered = _scale(shown), shown.maps()
    captions = {
        "fitted": f"The model's estimate of the {scale}. {fitted_sentence(shown.fit)}",
        "exceedance": f"How sure it is that the {scale} is above {threshold(shown)}.",
        "observed": "The values as observed. Those of small areas owe much to chance.",
    }
    if shown.exposed or shown.withheld.any():
        captions["fitted_sd"] = "How uncertain each estimate is."
    elif "spatial_effect" in offered:
        captions["spatial_effect"] = "What sets each area apart, beyond its covariates. Red is higher than expected."
    else:
        captions["residual"] = "How far each observed value is from the estimate, in standard deviations."
    note = " All periods together." * bool(shown.fit.periods)
    areas = shown.pooled.dropna(subset="fitted_mean").nlargest(MOST_LISTED, "fitted_mean")
    highest = area_table(shown, areas, f"The {count(len(areas), 'area')} with the highest estimated {scale}.{note}")
    yield Maps({text + note: shown.sheet(name) for name, text in captions.items()}, highest)


def area_table(shown: Published, areas: pd.DataFrame, caption: str) -> Table:
    """Some rows of `shown.pooled`, for reading."""
    text, why = cells(areas), areas.get("hidden", pd.Series("", areas.index, dtype=object))
    counts, estimates = (why.str.contains(part) for part in ("count", "estimates"))
    unreliable = areas.get("unreliable", pd.Series(False, areas.index))
    estimate = text["fitted_mean"].mask(unreliable, text["fitted_mean"] + " (unreliable)")
    interval = (text["fitted_lower"] + " to " + text["fitted_upper"]).where(areas["fitted_mean"].notna(), "")
    columns = {
        "Area": pd.Series(shown.fit.study.captions).loc[areas.index],
        **({"Count": text["count"].mask(counts, "hidden")} if "count" in text else {}),
        "Observed": text["observed"].mask(counts, "hidden"),
        "Estimate": estimate.mask(estimates, "hidden"),
        f"{shown.level * 100:g}% interval": interval,
        f"P(above {threshold(shown)})": text["exceedance"].replace({"1.00": "> 0.99", "0.00": "< 0.01"}),
    }
    return Table(caption, pd.DataFrame(columns), {"Area"})


def _over_time(shown: Published) -> Iterator[Block]:
    fit = shown.fit
    if not fit.periods:
        return
    yield Heading("Over time")
    if not (trend := tables.table_of(shown, "trend")).empty:
        chart = print_charts.trend(trend, _scale(shown))
        yield Picture(f"The whole map in each period, with the {shown.level * 100:g}% interval.", png(chart))
    size = len(fit.periods)
    chosen = sorted({round(k * (size - 1) / (MOST_PERIODS - 1)) for k in range(MOST_PERIODS)})
    sheets = {str(fit.periods[k]): shown.sheet("fitted", k) for k in chosen}
    which = "each period" if len(chosen) == size else f"{len(chosen)} of the {size} periods"
    yield Picture(f"The estimated {_scale(shown)} in {which}.", png(map_figure(fit.study, sheets, marks=shown.marks)))


def _estimates(shown: Published) -> Iterator[Block]:
    fit, percent = shown.fit, f"{shown.level * 100:g}%"
    yield Heading("Estimates")
    yield from report_covariates.pictures(shown)
    caption = f"All parameters, with {percent} intervals. R-hat near 1 and a large ESS show that sampling worked."
    yield labelled(caption, tables.table_of(shown, "parameters"))
    if not (selection := tables.table_of(shown, "selection")).empty:
        yield labelled("For each covariate, the probability of each way in which it may act.", selection.round(2))
    for name, title in list(shown.maps().items()):
        if name.startswith("varying") and not name.endswith("_sign"):
            figure = map_figure(fit.study, {"": shown.sheet(name)}, "", title, shown.marks, tallest=3.5)
            yield Picture(f"{title}.", png(figure))
