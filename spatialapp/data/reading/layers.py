"""Chooses among the maps that one file holds."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd

from spatialapp.errors import Answer, InputError, listing, unknown


class Layer(NamedTuple):
    """The `features` of the map that was read, the names of all `layers` that the user could choose from, and notes."""

    features: gpd.GeoDataFrame
    layers: Sequence[str] = ()
    notes: Sequence[str] = ()


class SeveralLayers(InputError):
    """A file has several maps, and none was chosen. `layers` has their names."""

    layers: Sequence[str] = ()


def choose_layer(layers: Sequence[str], layer: str | None, file_name: str) -> str:
    """The layer that the user named, or else the only one."""
    answers = [Answer(f"Open “{name}”", "layer", name) for name in layers]
    if layer is not None and layer not in layers:
        raise unknown(f"layer in '{file_name}' named", layer, layers, "layer", answers)
    if not layers:
        raise InputError(f"'{file_name}' holds no map. Choose a file of boundaries or points.", "map")

    if layer is None and len(layers) > 1:
        error = SeveralLayers.worded(
            lambda face: (
                f"'{file_name}' has {len(layers)} map layers: {listing(layers, 20)}. Choose one {face.option('layer')}."
            ),
            "layer",
            answers,
        )
        error.layers = layers
        raise error
    return layer or layers[0]
