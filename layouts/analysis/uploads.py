"""An uploaded file, kept so that it can be read again under other options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

from spatialapp.data.reading.access import upload_folder
from spatialapp.errors import InputError, listing

T = TypeVar("T")
TITLES = {
    "map": "Map",
    "table": "Table",
    "population_table": "Populations",
    "area_table": "Covariates",
    "reference": "Reference rates",
}
# Spelled out here, as the readers take seconds to load.
TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".parquet", ".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
)
MAP_SUFFIXES = (
    *(".geojson", ".json", ".topojson", ".gpkg", ".kml", ".kmz", ".zip", ".geoparquet"),
    *(".shp", ".shx", ".dbf", ".prj", ".cpg", *TABLE_SUFFIXES),
)


@dataclass(frozen=True, eq=False)
class Upload:
    """`files` has one content by name, or the parts of a shapefile. `result` is None until it has been read."""

    role: str
    files: Mapping[str, bytes]
    options: Mapping[str, Any] = field(default_factory=dict)
    result: Any = None

    @property
    def name(self) -> str:
        return next((name for name in self.files if name.lower().endswith(".shp")), next(iter(self.files)))

    @property
    def table(self) -> Any:
        """The `TextTable` that was read, if it is one."""
        from spatialapp.data.reading.tables import TextTable

        content = getattr(self.result, "features", self.result)
        return content if isinstance(content, TextTable) else None

    def read(self) -> "Upload":
        """Read it from a private folder that is deleted at once."""
        from spatialapp.data.reading.maps import open_map
        from spatialapp.data.reading.tables import read_table

        if len({name.partition(".")[0].casefold() for name in self.files}) > 1:
            raise InputError(f"Choose one map, or the parts of one shapefile, not {listing(self.files)}.", self.role)
        with upload_folder() as folder:
            for name, content in self.files.items():
                Path(folder, _plain(name)).write_bytes(content)
            request = {"file": Path(folder, _plain(self.name)), **self.options}
            result: Any = open_map(request) if self.role == "map" else read_table(request, self.role)
        return replace(self, result=without_paths(result))


def read_upload(name: str, content: bytes, read: Callable[[Path], T]) -> T:
    """Read one file from a private folder that is deleted at once."""
    with upload_folder() as folder:
        (path := Path(folder, _plain(name))).write_bytes(content)
        return read(path)


def without_paths(read: Any, argument: str | None = None) -> Any:
    """A map, table or study whose uploaded sources no longer point into a folder that is gone."""
    sources = (replace(each, path=None) if argument in (None, each.argument) else each for each in read.sources)
    return replace(read, sources=tuple(sources))


def _plain(name: str) -> str:
    plain = "".join("_" if letter in '<>:"|?*\0' else letter for letter in PureWindowsPath(name).name).strip(". ")
    return plain[-120:] or "upload"
