"""A study's provenance, strata and suppressed counts as plain values and tables, for saved files."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from spatialapp.data.files import Source
from spatialapp.data.study import Study


def pack(study: Study) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """All that a study holds beyond its shapes, table, links, name, notes, roles and time."""
    return {"sources": [asdict(source) for source in study.sources], "steps": list(study.steps)}, {}


def unpack(study: Study, facts: Mapping[str, Any], frames: Mapping[str, pd.DataFrame]) -> Study:
    """The inverse of `pack`."""
    return replace(study, sources=tuple(Source(**source) for source in facts["sources"]), steps=tuple(facts["steps"]))
