"""Which model to start with, in plain words."""

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.explore.autocorrelation import Autocorrelation
from spatialapp.explore.collinearity import Inflation
from spatialapp.explore.overdispersion import Overdispersion


def suggestion(
    autocorrelation: Autocorrelation,
    overdispersion: Overdispersion | None,
    inflation: Inflation | None,
    neighbours: Neighbours | None = None,
) -> str:
    """A few sentences: what the data show, the model that follows, and the most pressing caution."""
    if overdispersion is None:
        sentences = [_first_model_for_measurements(autocorrelation.clustered)]
    else:
        sentences = [_first_model_for_counts(autocorrelation.clustered, overdispersion)]

    parts = 1 if neighbours is None else neighbours.counts()["components"] - len(neighbours.islands)
    if parts > 1:
        sentences.append(
            f"The map is in {parts:,} separate parts, islands aside, so add parts() to give each its own level."
        )
    if len(autocorrelation.periods):
        sentences.append("Add a random walk for the trend, and an interaction for areas that depart from it.")

    if inflation is not None and inflation.overlapping:
        most_predictable = inflation.overlapping[0]
        sentences.append(f"Consider leaving out '{most_predictable}', which the other covariates largely predict.")
    elif overdispersion is not None and overdispersion.excess_zeros:
        sentences.append("Zeros are more common than a plain regression expects, so check that the fit predicts them.")
    return " ".join(sentences)


def _first_model_for_measurements(clustered: bool) -> str:
    if clustered:
        return (
            "Neighbouring areas are alike, and the outcome is not a count. "
            "Start with a family that suits its range and a spatial effect such as BYM2."
        )
    return (
        "The outcome is not a count and shows no clear clustering. "
        "Start with a family that suits its range and no spatial effect, then check the residuals for a pattern."
    )


def _first_model_for_counts(clustered: bool, overdispersion: Overdispersion) -> str:
    model = f"a {overdispersion.family} model"
    if clustered and overdispersion.overdispersed:
        return (
            "Neighbouring areas are alike, and the counts vary more than a plain regression allows. "
            f"Start with {model} with a BYM2 effect, which allows for both."
        )
    if clustered:
        return (
            "Neighbouring areas are alike, though the counts vary no more than a plain regression allows. "
            f"Start with {model} with a BYM2 effect, and compare it with one that has no spatial effect."
        )
    if overdispersion.overdispersed:
        return (
            "The counts vary more than a plain regression allows, without clear clustering. "
            f"Start with {model} with a BYM2 effect, which estimates how much of that variation is spatial."
        )
    return (
        "The data show neither clear clustering nor extra variation. "
        f"Start with {model} without a spatial effect, and add BYM2 to see whether the map changes."
    )
