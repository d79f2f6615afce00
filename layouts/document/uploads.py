"""An uploaded file, kept so that it can be read again under other options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Literal, Self, TypeVar

from spatialapp.data.reading.access import upload_folder
from spatialapp.errors import InputError, listing

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.data.geography.neighbour_files import NeighbourFile
    from spatialapp.data.reading.maps import MapFile
    from spatialapp.data.reading.tables import TextTable
    from spatialapp.data.study import Study

Content = TypeVar("Content")
Sourced = TypeVar("Sourced", "MapFile", "TextTable", "NeighbourFile", "Study")
Role = Literal["map", "table", "population_table", "area_table", "reference", "merge_areas", "neighbours"]
"""What a file is for: the argument of `load` that takes it."""
Files = dict[str, bytes]
"""Contents by name: of one file, or of the several that make up a shapefile."""

TITLES: dict[Role, str] = {
    "map": "Map",
    "table": "Table",
    "population_table": "Populations",
    "area_table": "Covariates",
    "reference": "Reference rates",
    "merge_areas": "Boundary changes",
    "neighbours": "Neighbours",
}
READING_OPTIONS = ("sheet", "layer", "separator", "encoding", "header_row")
# Spelled out here, as the readers take seconds to load.
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_STATISTICAL_SUFFIXES = (".parquet", ".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt")
_ONE_FILE_MAP_SUFFIXES = (".geojson", ".json", ".topojson", ".gpkg", ".kml", ".kmz", ".zip", ".geoparquet")
_SHAPEFILE_SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
TABLE_SUFFIXES = TEXT_SUFFIXES + _WORKBOOK_SUFFIXES + _STATISTICAL_SUFFIXES + (".dbf",)
MAP_SUFFIXES = _ONE_FILE_MAP_SUFFIXES + _SHAPEFILE_SUFFIXES + TABLE_SUFFIXES
NEIGHBOUR_SUFFIXES = (
    ".gal",
    ".gwt",
    ".graph",
    ".adj",
    ".dat",
    ".inla",
    ".bugs",
    ".dbf",
    *TEXT_SUFFIXES,
    *_WORKBOOK_SUFFIXES,
)

_FORBIDDEN_IN_NAMES = '<>:"|?*\0'
_LONGEST_NAME = 120


@dataclass(frozen=True, eq=False)
class Upload:
    """`options` are the reader's that the user has set, such as `sheet`.

    Once it has been read, it has a `result`, or the `error` that says why it has none.
    """

    role: Role
    files: Files
    options: Mapping[str, str | int] = field(default_factory=dict)
    result: "MapFile | TextTable | None" = None
    error: InputError | None = None

    @property
    def name(self) -> str:
        """That of its one file, or of a shapefile's main part: the .shp for a map, and the .dbf for a table."""
        main_suffix = ".shp" if self.role == "map" else ".dbf"
        main_parts = [name for name in self.files if name.lower().endswith(main_suffix)]
        return next(iter(main_parts or self.files))

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @property
    def map_file(self) -> "MapFile | None":
        """The map that was read, if it is one."""
        from spatialapp.data.reading.maps import MapFile

        return self.result if isinstance(self.result, MapFile) else None

    @property
    def table(self) -> "TextTable | None":
        """The table that was read, if it is one. A map may be a table of coordinates."""
        from spatialapp.data.reading.tables import TextTable

        content = self.map_file.features if self.map_file else self.result
        return content if isinstance(content, TextTable) else None

    @property
    def rows(self) -> "pd.DataFrame":
        """The cells of a table, or the features of a map, once it has been read."""
        if table := self.table:
            return table.cells
        assert self.map_file is not None
        return self.map_file.features

    def with_options(self, options: Mapping[str, str | int]) -> Self:
        """The same files, yet to be read under these options."""
        return replace(self, options=options, result=None, error=None)

    def read(self) -> Self:
        """The same files, with their `result` or `error`."""
        try:
            return replace(self, result=self._content())
        except InputError as error:
            return replace(self, error=error)

    def _content(self) -> "MapFile | TextTable":
        """It is read from a private folder that is deleted at once."""
        from spatialapp.data.reading.maps import open_map
        from spatialapp.data.reading.tables import read_table

        stems = {name.partition(".")[0].casefold() for name in self.files}
        if len(stems) > 1:
            raise InputError(f"Choose one map, or the parts of one shapefile, not {listing(self.files)}.", self.role)

        with upload_folder() as folder:
            for name, content in self.files.items():
                Path(folder, _safe_name(name)).write_bytes(content)
            request = {"file": Path(folder, _safe_name(self.name)), **self.options}
            if self.role == "map":
                return without_paths(open_map(request))
            return without_paths(read_table(request, self.role))


def read_upload(name: str, content: bytes, read: Callable[[Path], Content]) -> Content:
    """Read one file from a private folder that is deleted at once."""
    with upload_folder() as folder:
        path = Path(folder, _safe_name(name))
        path.write_bytes(content)
        return read(path)


def read_neighbours(upload: Upload) -> "NeighbourFile":
    from spatialapp.data.geography.neighbour_files import open_neighbours

    return without_paths(read_upload(upload.name, upload.files[upload.name], open_neighbours))


def without_paths(value: Sourced, argument: str | None = None) -> Sourced:
    """A map, table or study whose sources (all, or those of one `argument`) do not point into a folder that is gone."""
    sources = [
        replace(source, path=None) if argument in (None, source.argument) else source for source in value.sources
    ]
    return replace(value, sources=tuple(sources))


def _safe_name(name: str) -> str:
    """A name that any system allows, and that stays inside its folder. A long one keeps its end, for the suffix."""
    letters = ["_" if letter in _FORBIDDEN_IN_NAMES else letter for letter in PureWindowsPath(name).name]
    return "".join(letters).strip(". ")[-_LONGEST_NAME:] or "upload"
