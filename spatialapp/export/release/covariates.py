"""What may be told of the covariates. The values of `lag()` are sums of the neighbours' counts."""

import pandas as pd

from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.models.resolving.surface import Variable
from spatialapp.results.covariates.contrasts import Contrast


def released_contrasts(released: ReleasedFit) -> list[Contrast]:
    """The effect of a usual change in each covariate."""
    mean = released.fit.mean_function
    every = mean.contrasts(mean.usual_increases, released.level)
    return [contrast for contrast in every if _may_be_told(released, contrast.variable)]


def released_curve_names(released: ReleasedFit) -> list[str]:
    """The covariates whose effect is worth drawing as a curve."""
    mean = released.fit.mean_function
    return [name for name in mean.worth_drawing if _may_be_told(released, mean.variables[name])]


def released_ratios(released: ReleasedFit) -> pd.DataFrame:
    """The table of ratios; empty under a link that has none. Its column `at` can quote the mean of the lag."""
    if not released.fit.likelihood.link.ratio:
        return pd.DataFrame()
    table = released.fit.ratios(level=released.level)
    if released.masks.lagged and "at" in table:
        table["at"] = table["at"].mask(table["at"] != "", "at the covariates' means")
    return table


def _may_be_told(released: ReleasedFit, variable: Variable) -> bool:
    """One number does not tell a coefficient that varies, and a sentence must not quote a lag of hidden counts."""
    fit = released.fit
    if (variable.through or variable).name in fit.varying_covariates:
        return False

    quoted = list(fit.mean_function.surface.partners(variable))
    if variable.curved or variable.partners:
        quoted.append(variable)
    return not (released.masks.lagged and any(each.lagged for each in quoted))
