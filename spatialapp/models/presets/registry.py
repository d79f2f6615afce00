"""The presets that a user can name."""

from spatialapp.errors import unknown
from spatialapp.models.presets.conditional import CONDITIONAL_MODELS
from spatialapp.models.presets.counts import COUNT_MODELS
from spatialapp.models.presets.mean_and_dispersion import MEAN_AND_DISPERSION_MODELS
from spatialapp.models.presets.preset import Preset
from spatialapp.models.presets.space_time import SPACE_TIME_MODELS

_BUILT_IN: tuple[Preset, ...] = (*CONDITIONAL_MODELS, *MEAN_AND_DISPERSION_MODELS, *COUNT_MODELS, *SPACE_TIME_MODELS)

PRESETS: dict[str, Preset] = {preset.name: preset for preset in _BUILT_IN}
"""By name, in the order of the menus."""


def preset_named(name: str) -> Preset:
    """The preset of a name that a user gave."""
    if name not in PRESETS:
        raise unknown("preset", name, PRESETS, "preset")
    return PRESETS[name]
