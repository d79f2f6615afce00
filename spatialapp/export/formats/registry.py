"""Every export format, as one value each.

`Project.export`, the command line and the app's Export step all read `FORMATS` when they are used, so a format is
added by registering it::

    def write_markdown(path, publication, choices):
        path.write_text(publication.table(choices.what).to_markdown(), "utf-8")

    FORMATS[".md"] = Format(
        ".md", "Markdown", Holds.TABLE, write_markdown, options=("what",), default_what="areas"
    )

A writer is handed a `Publication`, which gives only what has passed the release rule. This module loads no scientific
library, since the command line's help is made from it.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from spatialapp.errors import unknown
from spatialapp.export.choices import OPTIONS, Choices, Option

if TYPE_CHECKING:
    from spatialapp.export.publication import Publication

Writer = Callable[[Path, "Publication", Choices], None]


class Holds(Enum):
    """The kind of thing that a file holds. The help and the app group the formats by it, in this order."""

    REPORT = "report"
    MAP = "map"
    TABLE = "table"
    GIS = "GIS"
    DRAWS = "draws"
    CODE = "code"
    RECIPE = "recipe"


class Scope(Enum):
    """How much of a project a format shows. No more is refitted for it, and one of `STEPS` is given no results."""

    STEPS = "what was asked for, with no data or results"
    ONE_FIT = "the results of the fit that is exported"
    RELATED_FITS = "also those of its sweep, and of the fits that it is compared with"


@dataclass(frozen=True)
class Format:
    """One kind of file.

    Attributes
    ----------
    suffix : str
        The extension that asks for it, in lower case and with its dot. It is the key in `FORMATS` too.
    label : str
        Its name on a button.
    holds : Holds
        The kind of thing in it.
    write : callable
        `write(path, publication, choices)` makes the file. The path is a temporary one with the same suffix, and the
        file takes the user's name for it only once it is whole.
    reveals : Scope
        How much of the project the writer needs.
    options : tuple of str
        The fields of `Choices` that it takes. The others reach the writer as None.
    default_what : str or None
        The table or map that is written if the user names none. None for a file that needs no such choice.
    stem : str or None
        The name that the app gives the file. By default that of its one table, or else of what it holds.
    private : bool
        Whether only its owner may read the file.
    """

    suffix: str
    label: str
    holds: Holds
    write: Writer
    _: KW_ONLY
    reveals: Scope = Scope.ONE_FIT
    options: tuple[Option, ...] = ()
    default_what: str | None = None
    stem: str | None = None
    private: bool = False

    @property
    def has_results(self) -> bool:
        """Whether it needs a finished fit, and waits for the refit that a release rule may ask for."""
        return self.reveals is not Scope.STEPS

    @property
    def needs_map(self) -> bool:
        """Whether it is of no use to data that have only a list of neighbours."""
        return self.holds in (Holds.MAP, Holds.GIS)

    @property
    def is_one_table(self) -> bool:
        """Whether a file always holds a single table, which the user chooses."""
        return self.holds is Holds.TABLE and self.default_what is not None

    def file_name(self, table: str | None = None) -> str:
        """The name under which the app offers the file, when `table` is the one that is chosen."""
        usual = table if self.is_one_table else None
        return f"{self.stem or usual or self.holds.value}{self.suffix}"


def _imported_on_use(name: str) -> Writer:
    """The writer "module:function" of this folder. Writers need libraries that are slow to load."""

    def write(path: Path, publication: "Publication", choices: Choices) -> None:
        resolve_name(f"{__package__}.{name}")(path, publication, choices)

    return write


def _report(suffix: str, label: str, writer: str) -> Format:
    write = _imported_on_use(writer)
    return Format(suffix, label, Holds.REPORT, write, reveals=Scope.RELATED_FITS, options=("title",))


def _map(suffix: str, label: str) -> Format:
    write = _imported_on_use("pictures:write_map")
    return Format(suffix, label, Holds.MAP, write, options=OPTIONS, default_what="fitted")


def _code(suffix: str, label: str, writer: str) -> Format:
    return Format(suffix, label, Holds.CODE, _imported_on_use(writer), reveals=Scope.STEPS, stem="analysis")


_BUILT_IN = (
    _report(".html", "HTML report", "html:write_html"),
    _report(".docx", "Word report", "word:write_word"),
    _map(".png", "PNG"),
    _map(".svg", "SVG"),
    _map(".pdf", "PDF"),
    Format(
        suffix=".csv",
        label="CSV",
        holds=Holds.TABLE,
        write=_imported_on_use("table_files:write_csv"),
        options=("what",),
        default_what="areas",
    ),
    Format(
        suffix=".xlsx",
        label="Excel",
        holds=Holds.TABLE,
        write=_imported_on_use("table_files:write_xlsx"),
        reveals=Scope.RELATED_FITS,
        options=("what",),
        stem="tables",
    ),
    Format(
        suffix=".tex",
        label="LaTeX",
        holds=Holds.TABLE,
        write=_imported_on_use("table_files:write_tex"),
        options=("what", "title"),
        default_what="parameters",
    ),
    Format(".gpkg", "GeoPackage", Holds.GIS, _imported_on_use("gis:write_geopackage"), stem="results"),
    Format(".geojson", "GeoJSON", Holds.GIS, _imported_on_use("gis:write_geojson"), stem="results"),
    Format(".nc", "Draws (netCDF)", Holds.DRAWS, _imported_on_use("netcdf:write_draws")),
    _code(".py", "Python script", "code:write_script"),
    _code(".ipynb", "Notebook", "code:write_notebook"),
    Format(
        suffix=".spatialapp",
        label="Recipe",
        holds=Holds.RECIPE,
        write=_imported_on_use("code:write_recipe"),
        reveals=Scope.STEPS,
        private=True,
    ),
)
FORMATS: dict[str, Format] = {each.suffix: each for each in _BUILT_IN}


def format_of(path: Path) -> Format:
    """The format that a file's extension asks for."""
    if path.suffix.lower() not in FORMATS:
        raise unknown("kind of export with the extension", path.suffix, FORMATS, "to")
    return FORMATS[path.suffix.lower()]


def formats_holding(*kinds: Holds) -> list[Format]:
    """The formats of these kinds, in the order in which they were registered."""
    return [each for each in FORMATS.values() if each.holds in kinds]
