"""What a report says and draws of the covariates."""

from collections.abc import Iterator

import pandas as pd

from spatialapp.export.document import Picture
from spatialapp.export.figures import print_charts
from spatialapp.export.figures.paper import png
from spatialapp.export.release.published import Published
from spatialapp.models.resolving.surface import Variable
from spatialapp.results.covariates import contrasts
from spatialapp.results.covariates.contrasts import Contrast
from spatialapp.wording import contrasts as wording

MOST_ROWS, MOST_CURVES = 25, 6


def findings(shown: Published) -> list[str]:
    """The neighbours' outcome is there to absorb dependence, and is no finding."""
    found = [contrast for contrast in _contrasts(shown) if contrast.variable.name != "lag"]
    told = wording.leading(found)
    sentences = [wording.sentence(shown.fit, contrast, shown.level, spoken) for contrast in told]
    return sentences if len(told) == len(found) else [*sentences, "More on the covariates is under Estimates."]


def pictures(shown: Published) -> Iterator[Picture]:
    """The forest plot, and then the curves."""
    fit, ratios = shown.fit, bool(shown.fit.likelihood.link.ratio)
    if found := _contrasts(shown):
        chart = print_charts.forest(wording.forest_table(fit, found[:MOST_ROWS]), wording.quantity(fit), ratios)
        no_effect = "A ratio of 1" if ratios else "A change of 0"
        some = f" These are the first {MOST_ROWS} of {len(found)}." if len(found) > MOST_ROWS else ""
        about = f"{wording.quantity(fit)} for each covariate, with its {shown.level * 100:g}% interval."
        yield Picture(f"{about} {no_effect} is no association.{some}", png(chart))
    variables = contrasts.variables(fit)
    for name in [name for name in contrasts.worth_drawing(fit) if _told(shown, variables[name])][:MOST_CURVES]:
        curve = contrasts.curve(fit, name, shown.level)
        chart = print_charts.curve(curve, *wording.curve_axes(fit, curve), ratios)
        yield Picture(wording.curve_caption(fit, curve, shown.level, spoken), png(chart))


def contrast_table(shown: Published) -> pd.DataFrame:
    return contrasts.table(_contrasts(shown))


def ratio_table(shown: Published) -> pd.DataFrame:
    """Where a ratio holds can be a mean of the neighbours' outcomes, which is a sum of counts."""
    if not shown.fit.likelihood.link.ratio:
        return pd.DataFrame()
    table = shown.fit.ratios(level=shown.level)
    if shown.lagged and "at" in table:
        table["at"] = table["at"].mask(table["at"] != "", "at the covariates' means")
    return table


def _contrasts(shown: Published) -> list[Contrast]:
    found = contrasts.contrasts(shown.fit, contrasts.usual_units(shown.fit), shown.level)
    return [contrast for contrast in found if _told(shown, contrast.variable)]


def _told(shown: Published, variable: Variable) -> bool:
    """One number does not tell a coefficient that varies, and the values of a lag can tell hidden counts."""
    if (variable.through or variable).name in shown.fit.varying_covariates:
        return False
    quoted = [*shown.fit.surface.partners(variable), *([variable] if variable.curved or variable.partners else [])]
    return not (shown.lagged and any(each.lagged for each in quoted))


def spoken(name: str) -> str:
    """A column's name in a sentence."""
    return f"'{name.replace('_', ' ')}'"
