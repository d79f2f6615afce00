"""The sections that show the results: maps, the course over time, and the estimates."""

from collections.abc import Iterator

import pandas as pd

from spatialapp.errors import count
from spatialapp.export.cells import cells
from spatialapp.export.figures import print_charts
from spatialapp.export.figures.paper import png
from spatialapp.export.figures.print_map import map_figure, small_map
from spatialapp.export.release.covariates import released_contrasts, released_curve_names
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.report.document import Block, Heading, Maps, Paragraph, Picture, Table, table_block
from spatialapp.export.tables import table_of
from spatialapp.models.parameters.names import SPATIAL_EFFECT
from spatialapp.wording import contrasts as wording
from spatialapp.wording.names import dispersion_sentences
from spatialapp.wording.phrases import all_areas, spoken

_MOST_LISTED_AREAS = 10
_MOST_MAPPED_PERIODS = 12
_MOST_FOREST_ROWS = 25
_MOST_CURVES = 6


def maps_section(released: ReleasedFit) -> Iterator[Block]:
    """Four maps, if there is a map, and the areas with the highest estimates."""
    has_map = released.fit.study.has_map
    yield Heading("Maps" if has_map else "Areas")
    shown = released.pooled_areas.dropna(subset="fitted_mean")
    if shown.empty:
        yield Paragraph(
            "The release rule hides the estimate of every area, so there is no map."
            if has_map
            else "The release rule hides the estimate of every area."
        )
        return
    if not has_map:
        yield Paragraph(f"The data have a list of neighbours and no map. {released.fit.fitted_sentence}")

    pooling = " All periods together." if released.fit.periods else ""
    captions = _map_captions(released) if has_map else {}
    sheets = {caption + pooling: released.sheets.sheet(name) for name, caption in captions.items()}
    highest = shown.nlargest(_MOST_LISTED_AREAS, "fitted_mean")
    caption = f"The {count(len(highest), 'area')} with the highest estimated {released.scale}.{pooling}"
    yield Maps(sheets, list_areas(released, highest, caption))


def _map_captions(released: ReleasedFit) -> dict[str, str]:
    """By the name of each main map. The fourth is one that the rule leaves fairly whole."""
    scale = released.scale
    captions = {
        "fitted": f"The model's estimate of the {scale}. {released.fit.fitted_sentence}",
        "exceedance": f"How sure it is that the {scale} is above {released.threshold_text}.",
        "observed": "The values as observed. Those of small areas owe much to chance.",
    }
    effect = str(SPATIAL_EFFECT)
    if released.masks.exposed or released.masks.withheld.any():
        captions["fitted_sd"] = "How uncertain each estimate is."
    elif effect in released.maps():
        captions[effect] = "What sets each area apart, beyond its covariates. Red is higher than expected."
    else:
        captions["residual"] = "How far each observed value is from the estimate, in standard deviations."
    return captions


def list_areas(released: ReleasedFit, areas: pd.DataFrame, caption: str) -> Table:
    """Some rows of `released.pooled_areas`, for reading."""
    text = cells(areas)
    count_is_hidden = released.masks.by_area("count")[areas.index]
    estimate_is_hidden = released.masks.by_area("fitted_mean")[areas.index]

    estimate = text["fitted_mean"]
    if "unreliable" in areas:
        estimate = estimate.mask(areas["unreliable"], estimate + " (unreliable)")
    interval = text["fitted_lower"] + " to " + text["fitted_upper"]

    columns = {"Area": pd.Series(released.fit.study.captions).loc[areas.index]}
    if "count" in text:
        columns["Count"] = text["count"].mask(count_is_hidden, "hidden")
    columns["Observed"] = text["observed"].mask(count_is_hidden, "hidden")
    columns["Estimate"] = estimate.mask(estimate_is_hidden, "hidden")
    columns[f"{released.level_text} interval"] = interval.where(areas["fitted_mean"].notna(), "")
    columns[f"P(above {released.threshold_text})"] = text["exceedance"].replace({"1.00": "> 0.99", "0.00": "< 0.01"})
    return Table(caption, pd.DataFrame(columns), text_columns={"Area"})


def time_section(released: ReleasedFit) -> Iterator[Block]:
    """For a panel, the trend of the whole map, and a small map of each period."""
    fit = released.fit
    if not fit.periods:
        return

    trend = table_of(released, "trend")
    if fit.study.has_map or not trend.empty:
        yield Heading("Over time")
    if not trend.empty:
        chart = print_charts.trend(trend, released.scale)
        whole = all_areas(has_map=fit.study.has_map).capitalize()
        yield Picture(f"{whole} in each period, with the {released.level_text} interval.", png(chart))
    if not fit.study.has_map:
        return

    # Evenly spread from the first to the last. If there are few, that takes each of them.
    periods = len(fit.periods)
    positions = sorted({round(k * (periods - 1) / (_MOST_MAPPED_PERIODS - 1)) for k in range(_MOST_MAPPED_PERIODS)})
    sheets = {str(fit.periods[position]): released.sheets.sheet("fitted", position) for position in positions}
    which = "each period" if len(positions) == periods else f"{len(positions)} of the {periods} periods"
    figure = map_figure(fit.study, sheets, marks=released.subject.marks)
    yield Picture(f"The estimated {released.scale} in {which}.", png(figure))


def estimates_section(released: ReleasedFit) -> Iterator[Block]:
    """What the covariates do, the table of parameters, and the maps of any varying coefficients."""
    yield Heading("Estimates")
    yield from _forest_plot(released)
    yield from _curves(released)

    caption = (
        f"All parameters, with {released.level_text} intervals. R-hat near 1 and a large ESS show that sampling worked."
    )
    caption = " ".join([caption, *dispersion_sentences(released.model)])
    yield table_block(caption, table_of(released, "parameters").drop(columns="ess"))
    selection = table_of(released, "selection")
    if not selection.empty:
        yield table_block("For each covariate, the probability of each way in which it may act.", selection.round(2))

    for name in released.sheets.of_varying_coefficients() if released.fit.study.has_map else ():
        sheet = released.sheets.sheet(name)
        yield Picture(f"{sheet.title}.", small_map(released.fit.study, sheet, released.subject.marks))


def _forest_plot(released: ReleasedFit) -> Iterator[Picture]:
    fit = released.fit
    rows = released_contrasts(released)
    if not rows:
        return

    ratios = bool(fit.likelihood.link.ratio)
    quantity = wording.quantity(fit)
    chart = print_charts.forest(wording.forest_table(fit, rows[:_MOST_FOREST_ROWS]), quantity, ratios)

    no_effect = "A ratio of 1" if ratios else "A change of 0"
    caption = f"{quantity} for each covariate, with its {released.level_text} interval. {no_effect} is no association."
    if len(rows) > _MOST_FOREST_ROWS:
        caption += f" These are the first {_MOST_FOREST_ROWS} of {len(rows)}."
    yield Picture(caption, png(chart))


def _curves(released: ReleasedFit) -> Iterator[Picture]:
    fit = released.fit
    for name in released_curve_names(released)[:_MOST_CURVES]:
        curve = fit.mean_function.curve(name, released.level)
        x_label, y_label = wording.curve_axes(fit, curve)
        chart = print_charts.curve(curve, x_label, y_label, ratios=bool(fit.likelihood.link.ratio))
        yield Picture(wording.curve_caption(fit, curve, released.level, spoken), png(chart))
