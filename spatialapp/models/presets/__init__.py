"""Published models, named for what they do. Menus, help text and tests all iterate over `PRESETS`."""

from typing import Any

from spatialapp.errors import unknown
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.presets.kinds import Conditional, Counts, MeanAndDispersion, Preset, SpaceTime
from spatialapp.models.terms.varying import Varying

_SPACE_TIME_PAPER = "Cai, Lawson, Hossain, Choi, Kirby and Liu (2013)"
_CONDITIONAL_PAPER = "Morales-Otero and Núñez-Antón (2021)"
_DISPERSION_PAPER = "Generalized spatial dispersion models"
_COUNTS_PAPER = "Spatial count regression (the R package spatcounts)"
_OVERDISPERSED = ("normal_poisson", "negative_binomial", "normal_binomial", "beta_binomial")
_COUNT_FAMILIES = tuple(family.name for family in FAMILIES.values() if family.support is COUNTS)

_EFFECTS = {"full": ("icar", "iid"), "smooth": ("icar",), "independent": ("iid",), "plain": ()}
_EFFECT_WORDS = {
    "full": "smooth and independent area effects",
    "smooth": "a smooth area effect",
    "independent": "an independent area effect",
    "plain": "no area effect",
}


def _effects(family: str, label: str, mean: str, dispersion: str) -> Preset:
    return MeanAndDispersion(
        f"{family}_{mean}_mean_{dispersion}_dispersion",
        f"{FAMILIES[family].title}: {mean} mean, {dispersion} dispersion",
        f"The mean has {_EFFECT_WORDS[mean]}; the dispersion has {_EFFECT_WORDS[dispersion]}.",
        f"{_DISPERSION_PAPER}, {family} model {label}",
        (family,),
        _EFFECTS[mean],
        _EFFECTS[dispersion],
    )


def _space_time(name: str, number: int, about: str, *model: Any) -> Preset:
    title = f"Space-time {number}: {name.replace('_', ' ')}"
    return SpaceTime(
        f"space_time_{name}", title, about, f"{_SPACE_TIME_PAPER}, Model {number}", _COUNT_FAMILIES, *model
    )


PRESETS: dict[str, Preset] = {
    preset.name: preset
    for preset in (
        Conditional(
            "spatial_conditional",
            "Spatial conditional",
            "Overdispersed counts whose mean depends on the neighbours' observed values.",
            f"{_CONDITIONAL_PAPER}, spatial conditional model",
            _OVERDISPERSED,
            generalized=False,
        ),
        Conditional(
            "generalized_spatial_conditional",
            "Generalized spatial conditional",
            "The mean depends on the neighbours' observed values, and the dispersion has a regression of its own.",
            f"{_CONDITIONAL_PAPER}, generalized spatial conditional model",
            _OVERDISPERSED,
            generalized=True,
        ),
        _effects("gamma", "M1", "full", "full"),
        _effects("gamma", "M2", "smooth", "full"),
        _effects("gamma", "M3", "smooth", "smooth"),
        _effects("gamma", "M4", "smooth", "plain"),
        _effects("beta", "M1", "full", "full"),
        _effects("beta", "M2", "smooth", "full"),
        _effects("beta", "M3", "smooth", "independent"),
        _effects("beta", "M4", "plain", "full"),
        _effects("beta", "M5", "smooth", "smooth"),
        _effects("beta", "M6", "smooth", "plain"),
        Counts(
            "counts_covariates_only",
            "Counts: covariates only",
            "Differences between areas are put down to the covariates alone.",
            f"{_COUNTS_PAPER}, model SC",
            _COUNT_FAMILIES,
            area_covariates=True,
            car=False,
        ),
        Counts(
            "counts_car_only",
            "Counts: CAR only",
            "A Pettitt CAR effect takes the place of the covariates that are constant within areas.",
            f"{_COUNTS_PAPER}, model CAR",
            _COUNT_FAMILIES,
            area_covariates=False,
            car=True,
        ),
        Counts(
            "counts_covariates_and_car",
            "Counts: covariates and CAR",
            "All covariates, and a Pettitt CAR effect for what they leave unexplained.",
            f"{_COUNTS_PAPER}, model CAR+SC",
            _COUNT_FAMILIES,
            area_covariates=True,
            car=True,
        ),
        _space_time(
            "main_effects",
            1,
            "Fixed slopes, smooth and independent area effects, and a random walk.",
            None,
            Varying("icar"),
            ("iid()",),
        ),
        _space_time(
            "slopes_by_area",
            2,
            "Slopes vary smoothly and together between areas; independent area effects and a random walk.",
            Varying("mcar", None),
            Varying("mcar"),
            ("iid()",),
        ),
        _space_time(
            "slopes_by_period",
            3,
            "Slopes follow random walks; each period has its own smooth and independent area effects.",
            Varying(None),
            Varying(None),
            ("interaction(type=3)", "interaction()"),
        ),
        _space_time(
            "clustered_areas", 4, "Fixed slopes, area effects in clusters, and a random walk.", None, Varying("dp"), ()
        ),
        _space_time(
            "selection",
            5,
            "The data decide whether each slope is absent, fixed, or varies in clusters of areas, over time, or both.",
            Varying("spatial_dp", select=True),
            Varying("spatial_dp"),
            (),
        ),
    )
}


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise unknown("preset", name, PRESETS, "preset")
    return PRESETS[name]
