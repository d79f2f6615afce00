"""Studies as records. Those that differ only in their neighbours share the arrays of their shapes and table."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.stored import pack, unpack
from spatialapp.data.study import Roles, Study
from spatialapp.plain import Record
from spatialapp.project.storage.archive import Reader, Writer
from spatialapp.project.storage.flat_records import read_flat, store_flat


def store_study(writer: Writer, study: Study) -> Record:
    """Store a study's arrays, and return its record."""
    neighbours = study.neighbours
    facts, frames = pack(study)
    return writer.once(study.shapes, _store_shapes) | {
        "name": study.name,
        "notes": study.notes,
        "roles": store_flat(study.roles),
        "time": study.time,
        "ids": study.ids,
        "table": writer.once(study.table, Writer.frame),
        "neighbours": {"links": writer.array(neighbours.links), "rule": neighbours.rule, "notes": neighbours.notes},
        "facts": facts,
        "frames": writer.frames(frames),
    }


def read_studies(reader: Reader, records: list[Record]) -> list[Study]:
    """The studies of a project. What they shared when they were saved, they share again."""
    shapes: dict[str, gpd.GeoSeries] = {}
    table_records: list[Record] = []
    tables: list[pd.DataFrame] = []

    studies = []
    for record in records:
        if record["wkb"] not in shapes:
            shapes[record["wkb"]] = _read_shapes(reader, record)
        if record["table"] not in table_records:
            table_records.append(record["table"])
            tables.append(reader.frame(record["table"]))

        table = tables[table_records.index(record["table"])]
        studies.append(_read_study(reader, record, shapes[record["wkb"]], table))
    return studies


def _read_study(reader: Reader, record: Record, shapes: gpd.GeoSeries, table: pd.DataFrame) -> Study:
    graph = record["neighbours"]
    study = Study(
        shapes=shapes,
        table=table,
        neighbours=Neighbours(tuple(record["ids"]), reader.array(graph["links"]), graph["rule"], tuple(graph["notes"])),
        name=record["name"],
        notes=tuple(record["notes"]),
        roles=read_flat(Roles, record["roles"]),
        time=record.get("time"),
    )
    # The earliest files of version 1 hold no more than this.
    if "facts" not in record:
        return study
    return unpack(study, record["facts"], reader.frames(record["frames"]))


def _store_shapes(writer: Writer, shapes: gpd.GeoSeries) -> Record:
    """The shapes as well-known binary (WKB), joined into one array of bytes, with the position where each ends."""
    binaries = shapely.to_wkb(shapes.to_numpy())
    return {
        "crs": shapes.crs.to_wkt() if shapes.crs else None,
        "wkb": writer.array(np.frombuffer(b"".join(binaries), np.uint8)),
        "wkb_ends": writer.array(np.cumsum([len(binary) for binary in binaries])),
    }


def _read_shapes(reader: Reader, record: Record) -> gpd.GeoSeries:
    ends = reader.array(record["wkb_ends"])
    if len(ends) != len(record["ids"]):
        raise ValueError("shapes and ids differ in number")

    binaries = [piece.tobytes() for piece in np.split(reader.array(record["wkb"]), ends[:-1])]
    index = pd.Index(record["ids"], dtype=object, name="id")
    return gpd.GeoSeries(shapely.from_wkb(binaries), index=index, crs=record["crs"], name="geometry")
