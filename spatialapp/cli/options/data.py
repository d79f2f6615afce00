"""The options that say where the data are, and which column is the denominator."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from spatialapp.cli.options.groups import option
from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.data.study import Study

_TABLES = ("table", "population_table", "area_table", "reference", "merge_areas")
_LINK_EDITS = ("add_link", "remove_link", "link_islands")
# Every other option is about the user's own files.
_WITH_AN_EXAMPLE = (
    "example",
    "time",
    "cases",
    "population",
    "reference",
    "by_period",
    "neighbours",
    "snap",
    *_LINK_EDITS,
)


@dataclass(frozen=True)
class DenominatorOptions:
    """Each is the keyword of the same name of `spatialapp.fit`, `exploration` and `ratios`."""

    exposure: str | None = option("--exposure", metavar="COLUMN", help="Population or time at risk.")
    per: float = option("--per", type=float, default=1.0, metavar="N", help="Report rates per this much exposure.")
    expected: str | None = option("--expected", metavar="COLUMN", help="Expected counts, for relative risks.")
    trials: str | None = option("--trials", metavar="COLUMN", help="Numbers of trials, for probabilities.")


@dataclass(frozen=True)
class StudyOptions:
    """But for `example` and the edits of links, each is the keyword of the same name of `spatialapp.load`."""

    example: str | None = option("--example", metavar="NAME", help="A shipped example; see `spatialapp examples`.")
    map: str | None = option("--map", metavar="FILE", help="Boundaries or points, or a table with coordinates.")
    table: str | None = option("--table", metavar="FILE", help="CSV, a spreadsheet, Parquet, Stata, SPSS or SAS.")
    id: tuple[str, ...] = option(
        "--id", multiple=True, metavar="COLUMN", help="The column of area ids. Repeat it for an id of several."
    )
    map_id: tuple[str, ...] = option(
        "--map-id", multiple=True, metavar="COLUMN", help="The map's id column, if it has another name. Repeatable."
    )
    same_area: tuple[str, ...] = option(
        "--same-area", multiple=True, metavar="ID=MAP_ID", help="Pair a table's id with the map's. Repeatable."
    )
    wide: tuple[str, ...] = option(
        "--wide", multiple=True, metavar="NAME=VALUE", help="Make columns into rows, as year=cases. Repeatable."
    )
    time: str | None = option("--time", metavar="COLUMN", help="The column of periods, in a panel.")
    strata: tuple[str, ...] = option(
        "--strata", multiple=True, metavar="COLUMN", help="Standardise for this, such as age. Repeatable."
    )
    population_table: str | None = option(
        "--population-table", metavar="FILE[#SHEET]", help="Populations, if the table has only cases."
    )
    area_table: str | None = option(
        "--area-table", metavar="FILE[#SHEET]", help="Covariates, by area or by area and period."
    )
    count_rows: bool = option("--count-rows", is_flag=True, help="Each row of the table is one case.")
    cases: str | None = option(
        "--cases", metavar="COLUMN", help="With --population, make the column 'expected' for these counts."
    )
    population: str | None = option(
        "--population", metavar="COLUMN", help="The populations that 'expected' is made from."
    )
    reference: str | None = option("--reference", metavar="FILE[#SHEET]", help="External rates of the strata.")
    by_period: bool = option("--by-period", is_flag=True, help="Use each period's own rates, not pooled ones.")
    suppressed: tuple[str, ...] = option(
        "--suppressed", multiple=True, metavar="TEXT=LOW:HIGH", help='Such as "*=1:4". Repeatable.'
    )
    recode: tuple[str, ...] = option(
        "--recode", multiple=True, metavar="OLD=NEW", help="Rename a level of the strata. Repeatable."
    )
    where: tuple[str, ...] = option(
        "--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable."
    )
    add_up: tuple[str, ...] = option(
        "--add-up", multiple=True, metavar="COLUMN", help="Its levels are parts of one count. Repeatable."
    )
    absent: str | None = option(
        "--absent", metavar="zero|missing|LOW:HIGH", help="What an area or stratum without a row stands for."
    )
    repeated: str | None = option(
        "--repeated", metavar="once|each", help="How a population on several rows of an area counts."
    )
    missing_code: tuple[str, ...] = option(
        "--missing-code", multiple=True, metavar="[COLUMN=]N", help="Means no value, as -999. Repeatable."
    )
    real_number: tuple[str, ...] = option(
        "--real-number", multiple=True, metavar="[COLUMN=]N", help="Only looks like a code. Repeatable."
    )
    merge_namesakes: bool = option(
        "--merge-namesakes", is_flag=True, help="Distant map features of one name are one area."
    )
    merge_areas: str | None = option(
        "--merge-areas", metavar="FILE[#SHEET]", help="Old and new ids, where boundaries changed."
    )
    merge_values: tuple[str, ...] = option(
        "--merge-values",
        multiple=True,
        metavar="COLUMN=sum|mean|missing",
        help="Its value in merged areas. Repeatable.",
    )
    drop_unmatched: bool = option("--drop-unmatched", is_flag=True, help="Drop table rows whose id is not on the map.")
    sheet: str | None = option("--sheet", metavar="NAME", help="The table's sheet.")
    header_row: int | None = option("--header-row", type=int, metavar="N", help="The table's row of column names.")
    separator: str | None = option("--separator", metavar="MARK", help="The table's separator, or 'tab'.")
    encoding: str | None = option("--encoding", metavar="NAME", help="The table's encoding, such as cp1250.")
    decimal: str | None = option("--decimal", metavar="MARK", help="The decimal mark, where it is ambiguous.")
    layer: str | None = option("--layer", metavar="NAME", help="The map's layer.")
    map_encoding: str | None = option(
        "--map-encoding", metavar="NAME", help="The encoding of the map's text, such as cp1250."
    )
    crs: str | None = option("--crs", metavar="CODE", help="The coordinate system of a map that lacks one.")
    coordinates: tuple[str, str] | None = option(
        "--coordinates", nargs=2, metavar="X Y", help="The columns that locate points or cases."
    )
    neighbours: str | None = option(
        "--neighbours", metavar="RULE|FILE", help="queen, rook, queen:2, knn:K, distance:KM, or a file."
    )
    neighbour_id: str | None = option(
        "--neighbour-id", metavar="COLUMN", help="The column that the file of neighbours is keyed on."
    )
    islands: tuple[str, ...] = option(
        "--island", "islands", multiple=True, metavar="ID", help="Without a map, an area with no neighbour. Repeatable."
    )
    snap: float | None = option(
        "--snap", type=float, metavar="METRES", help="Areas closer than this count as touching."
    )
    add_link: tuple[tuple[str, str], ...] = option(
        "--add-link", nargs=2, multiple=True, metavar="ID ID", help="Make two areas neighbours. Repeatable."
    )
    remove_link: tuple[tuple[str, str], ...] = option(
        "--remove-link", nargs=2, multiple=True, metavar="ID ID", help="Part two neighbours. Repeatable."
    )
    link_islands: bool = option("--link-islands", is_flag=True, help="Link each island to the nearest area.")

    def study(self) -> "Study":
        study = self._open_example(self.example) if self.example else self._load()
        if self.add_link or self.remove_link:
            study = study.with_links(self.add_link, self.remove_link)
        if self.link_islands:
            study = study.with_islands_linked()
        return study

    def _load(self) -> "Study":
        from spatialapp.data.loading import load

        if not (self.map or (self.table and self.neighbours)) or not self.id:
            raise InputError(
                "No data were given. Use --map FILE --table FILE --id COLUMN, or --example NAME. "
                "--neighbours FILE can take the place of the map."
            )
        keywords = asdict(self)
        for name in ("example", *_LINK_EDITS):
            del keywords[name]
        for name in _TABLES:
            keywords[name] = _file_and_sheet(keywords[name])
        return load(**keywords)

    def _open_example(self, name: str) -> "Study":
        from spatialapp.data.examples import example

        for option_name, value in asdict(self).items():
            if value and option_name not in _WITH_AN_EXAMPLE:
                flag = option_name.replace("_", "-")
                raise InputError(f"--example brings its own data. Leave out --{flag}, or --example.")

        study = example(name, time=self.time, neighbours=self.neighbours)
        if self.snap is not None:
            study = study.with_neighbours(self.neighbours, snap=self.snap)
        if not (self.cases or self.population or self.reference or self.by_period):
            return study
        if not (self.cases and self.population):
            raise InputError("Expected counts need both --cases and --population.", "cases")
        reference = _file_and_sheet(self.reference)
        return study.with_expected(self.cases, self.population, reference=reference, by_period=self.by_period)


def _file_and_sheet(name: str | None) -> str | dict[str, str] | None:
    """`book.xlsx#2020` is a sheet, unless a file has that very name. Either half may hold a # of its own."""
    if name is None or "#" not in name or Path(name).expanduser().exists():
        return name
    file, _, sheet = name.partition("#")
    if not Path(file).expanduser().is_file():
        file, _, sheet = name.rpartition("#")
    return {"file": file, "sheet": sheet}
