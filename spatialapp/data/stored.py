"""A study's provenance, strata and suppressed counts as plain values and tables, for saved files."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from spatialapp.data.cleaning.intake import HiddenCases, Intake
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import no_cells
from spatialapp.data.reading.files import Source
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study

_PAIRS = ("snapped", "near", "added", "removed")


def pack(study: Study) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """All that a study holds beyond its shapes, table, links, name, notes, roles and time."""
    graph, strata, intake = study.neighbours, study.strata, study.intake
    facts: dict[str, Any] = {
        "sources": [asdict(source) for source in study.sources],
        "steps": list(study.steps),
        "preparation": asdict(study.preparation),
        "map_order": list(study.map_order),
        "map_columns": list(study.map_columns),
        "neighbours": {"snap": graph.snap} | {name: [list(pair) for pair in getattr(graph, name)] for name in _PAIRS},
    }
    frames = {"suppressed": study.suppressed.reset_index(drop=True)} if len(study.suppressed) else {}
    if intake:
        facts["intake"] = {name: value for name, value in asdict(intake).items() if name != "behind"}
        frames["intake"] = pd.DataFrame({"behind": intake.behind})
    if strata:
        facts["strata"] = {name: list(getattr(strata, name)) for name in ("columns", "own", "added")}
        facts["strata"]["by_period"] = strata.by_period
        frames |= {"strata": strata.table, "strata_rows": pd.DataFrame({"row": strata.row})}
        frames |= {} if strata.reference is None else {"reference": strata.reference}
    return facts, frames


def unpack(study: Study, facts: Mapping[str, Any], frames: Mapping[str, pd.DataFrame]) -> Study:
    """The inverse of `pack`. What `frames` lacks is left out."""
    graph, empty, strata, intake = facts.get("neighbours", {}), no_cells(), None, None
    pairs: dict[str, Any] = {name: tuple(map(tuple, graph.get(name, ()))) for name in _PAIRS}
    if "strata" in frames:
        columns, own, added = (tuple(facts["strata"][name]) for name in ("columns", "own", "added"))
        row, rates = frames["strata_rows"]["row"].to_numpy(), frames.get("reference")
        strata = Strata(columns, frames["strata"], row, own, added, rates, facts["strata"]["by_period"])
    if "intake" in frames:
        hidden = {name: HiddenCases(**cells) for name, cells in facts["intake"].get("unmatched_hidden", {}).items()}
        intake = Intake(**facts["intake"] | {"unmatched_hidden": hidden}, behind=frames["intake"]["behind"].to_numpy())
    return replace(
        study,
        neighbours=replace(study.neighbours, snap=graph.get("snap"), **pairs),
        sources=tuple(Source(**source) for source in facts["sources"]),
        steps=tuple(facts["steps"]),
        strata=strata,
        suppressed=frames.get("suppressed", empty).astype(empty.dtypes),
        intake=intake,
        preparation=Preparation.from_json(facts["preparation"]) if "preparation" in facts else Preparation(),
        map_order=tuple(facts.get("map_order", ())),
        map_columns=tuple(facts.get("map_columns", ())),
    )
