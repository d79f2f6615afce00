"""A study's provenance, strata and suppressed counts as plain values and tables, for saved files.

The keys here are those of the file format, and must stay as they are.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import NamedTuple

import pandas as pd

from spatialapp.data.cleaning.intake import Intake, SuppressedCases
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import no_suppressed_cells
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.reading.files import Source
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study
from spatialapp.plain import Json, Record

# The fields of `Neighbours` that hold pairs of ids.
_PAIRS = ("snapped", "near", "added", "removed")


class Packed(NamedTuple):
    """`facts` are saved as JSON, and `frames` as tables."""

    facts: Record
    frames: dict[str, pd.DataFrame]


def pack(study: Study) -> Packed:
    """All that a study holds beyond its shapes, table, links, name, notes, roles and time."""
    pairs = {name: [list(pair) for pair in getattr(study.neighbours, name)] for name in _PAIRS}
    facts: Record = {
        "sources": [asdict(source) for source in study.sources],
        "steps": list(study.steps),
        "preparation": asdict(study.preparation),
        "map_order": list(study.map_order),
        "map_columns": list(study.map_columns),
        "id_titles": list(study.id_titles),
        "neighbours": {"snap": study.neighbours.snap, **pairs},
    }
    frames = {}
    if len(study.suppressed):
        frames["suppressed"] = study.suppressed.reset_index(drop=True)

    if study.intake:
        facts["intake"] = {name: value for name, value in asdict(study.intake).items() if name != "behind"}
        frames["intake"] = pd.DataFrame({"behind": study.intake.behind})

    strata = study.strata
    if strata:
        facts["strata"] = {
            "columns": list(strata.columns),
            "own": list(strata.own),
            "added": list(strata.added),
            "by_period": strata.by_period,
        }
        frames["strata"] = strata.table
        frames["strata_rows"] = pd.DataFrame({"row": strata.row})
        if strata.reference is not None:
            frames["reference"] = strata.reference
    return Packed(facts, frames)


def unpack(study: Study, facts: Mapping[str, Json], frames: Mapping[str, pd.DataFrame]) -> Study:
    """A bare study with all that `pack` took from it. What `frames` lacks is left out."""
    none_suppressed = no_suppressed_cells()
    return replace(
        study,
        neighbours=_unpack_neighbours(study.neighbours, facts.get("neighbours", {})),
        sources=tuple(Source(**source) for source in facts["sources"]),
        steps=tuple(facts["steps"]),
        strata=_unpack_strata(facts["strata"], frames) if "strata" in frames else None,
        suppressed=frames.get("suppressed", none_suppressed).astype(none_suppressed.dtypes),
        intake=_unpack_intake(facts["intake"], frames["intake"]) if "intake" in frames else None,
        preparation=Preparation.from_json(facts["preparation"]) if "preparation" in facts else Preparation(),
        map_order=tuple(facts.get("map_order", ())),
        map_columns=tuple(facts.get("map_columns", ())),
        id_titles=tuple(facts.get("id_titles", ())),
    )


def _unpack_neighbours(neighbours: Neighbours, stored: Record) -> Neighbours:
    pairs: Record = {name: tuple(tuple(pair) for pair in stored.get(name, ())) for name in _PAIRS}
    return replace(neighbours, snap=stored.get("snap"), **pairs)


def _unpack_strata(stored: Record, frames: Mapping[str, pd.DataFrame]) -> Strata:
    return Strata(
        columns=tuple(stored["columns"]),
        table=frames["strata"],
        row=frames["strata_rows"]["row"].to_numpy(),
        own=tuple(stored["own"]),
        added=tuple(stored["added"]),
        reference=frames.get("reference"),
        by_period=stored["by_period"],
    )


def _unpack_intake(stored: Record, frame: pd.DataFrame) -> Intake:
    hidden = {name: SuppressedCases(**cells) for name, cells in stored.get("unmatched_hidden", {}).items()}
    fields: Record = stored | {"unmatched_hidden": hidden, "behind": frame["behind"].to_numpy()}
    return Intake(**fields)
