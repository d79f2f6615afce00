"""The options that say where the data are."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli.options import Options, group
from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.data.study import Study

study_options = group(
    click.option("--example", metavar="NAME", help="A shipped example; see `spatialapp examples`."),
    click.option("--map", metavar="FILE", help="Boundaries or points, or a table with coordinates."),
    click.option("--table", metavar="FILE", help="CSV, a spreadsheet, Parquet, Stata, SPSS or SAS."),
    click.option("--id", metavar="COLUMN", help="The column of area ids."),
    click.option("--map-id", metavar="COLUMN", help="The map's id column, if it has another name."),
    click.option("--time", metavar="COLUMN", help="The column of periods, in a panel."),
    click.option("--strata", multiple=True, metavar="COLUMN", help="Standardise for this, such as age. Repeatable."),
    click.option("--population-table", metavar="FILE[#SHEET]", help="Populations, if the table has only cases."),
    click.option("--area-table", metavar="FILE[#SHEET]", help="Covariates, by area or by area and period."),
    click.option("--count-rows", is_flag=True, help="Each row of the table is one case."),
    click.option("--cases", metavar="COLUMN", help="With --population, make the column 'expected' for these counts."),
    click.option("--population", metavar="COLUMN", help="The populations that 'expected' is made from."),
    click.option("--reference", metavar="FILE[#SHEET]", help="External rates of the strata."),
    click.option("--by-period", is_flag=True, help="Use each period's own rates, not pooled ones."),
    click.option("--suppressed", multiple=True, metavar="TEXT=LOW:HIGH", help='Such as "*=1:4". Repeatable.'),
    click.option("--recode", multiple=True, metavar="OLD=NEW", help="Rename a level of the strata. Repeatable."),
    click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable."),
    click.option("--add-up", multiple=True, metavar="COLUMN", help="Its levels are parts of one count. Repeatable."),
    click.option("--absent", metavar="zero|missing|LOW:HIGH", help="What an area or stratum without a row stands for."),
    click.option("--repeated", metavar="once|each", help="How a population on several rows of an area counts."),
    click.option("--missing-code", multiple=True, metavar="[COLUMN=]N", help="Means no value, as -999. Repeatable."),
    click.option("--real-number", multiple=True, metavar="[COLUMN=]N", help="Only looks like a code. Repeatable."),
    click.option("--merge-namesakes", is_flag=True, help="Distant map features of one name are one area."),
    click.option("--drop-unmatched", is_flag=True, help="Drop table rows whose id is not on the map."),
    click.option("--sheet", metavar="NAME", help="The table's sheet."),
    click.option("--header-row", type=int, metavar="N", help="The table's row of column names."),
    click.option("--separator", metavar="MARK", help="The table's separator, or 'tab'."),
    click.option("--encoding", metavar="NAME", help="The table's encoding, such as cp1250."),
    click.option("--decimal", metavar="MARK", help="The decimal mark, where it is ambiguous."),
    click.option("--layer", metavar="NAME", help="The map's layer."),
    click.option("--map-encoding", metavar="NAME", help="The encoding of the map's text, such as cp1250."),
    click.option("--crs", metavar="CODE", help="The coordinate system of a map that lacks one."),
    click.option("--coordinates", nargs=2, metavar="X Y", help="The columns that locate points or cases."),
    click.option("--neighbours", metavar="RULE|FILE", help="queen, rook, queen:2, knn:K, distance:KM, or a file."),
    click.option("--snap", type=float, metavar="METRES", help="Areas closer than this count as touching."),
    click.option("--add-link", nargs=2, multiple=True, metavar="ID ID", help="Make two areas neighbours. Repeatable."),
    click.option("--remove-link", nargs=2, multiple=True, metavar="ID ID", help="Part two neighbours. Repeatable."),
    click.option("--link-islands", is_flag=True, help="Link each island to the nearest area."),
)
data_options = group(
    study_options,
    click.option("--exposure", metavar="COLUMN", help="Population or time at risk."),
    click.option("--per", type=float, default=1.0, metavar="N", help="Report rates per this much exposure."),
    click.option("--expected", metavar="COLUMN", help="Expected counts, for relative risks."),
    click.option("--trials", metavar="COLUMN", help="Numbers of trials, for probabilities."),
)
_TABLES = ("table", "population_table", "area_table", "reference")
_OF_FILES = (
    *("map", *_TABLES, "id", "map_id", "strata", "count_rows", "suppressed", "recode", "drop_unmatched"),
    *("where", "add_up", "absent", "repeated", "missing_code", "real_number", "merge_namesakes", "map_encoding"),
    *("sheet", "header_row", "separator", "encoding", "decimal", "layer", "crs", "coordinates"),
)


def study_of(options: Options) -> "Study":
    study = _example(options) if options["example"] else _loaded(options)
    if options["add_link"] or options["remove_link"]:
        study = study.with_links(options["add_link"], options["remove_link"])
    return study.with_islands_linked() if options["link_islands"] else study


def _loaded(options: Options) -> "Study":
    from spatialapp.data.loading import load

    if not options["map"] or not options["id"]:
        raise InputError("No data were given. Use --map FILE --table FILE --id COLUMN, or --example NAME.")
    names = (*_OF_FILES, "time", "cases", "population", "by_period", "neighbours", "snap")
    return load(**{name: _with_sheet(options[name]) if name in _TABLES else options[name] for name in names})


def _example(options: Options) -> "Study":
    from spatialapp.data.examples import example

    if given := [name for name in _OF_FILES if options[name] and name != "reference"]:
        raise InputError(f"--example brings its own data. Leave out --{given[0].replace('_', '-')}, or --example.")
    study = example(options["example"], time=options["time"], neighbours=options["neighbours"])
    if options["snap"] is not None:
        study = study.with_neighbours(options["neighbours"], snap=options["snap"])
    if any(options[name] for name in ("cases", "population", "reference", "by_period")):
        if not (options["cases"] and options["population"]):
            raise InputError("Expected counts need both --cases and --population.", "cases")
        rates = {"reference": _with_sheet(options["reference"]), "by_period": options["by_period"]}
        study = study.with_expected(options["cases"], options["population"], **rates)
    return study


def _with_sheet(name: str | None) -> Any:
    """`book.xlsx#2020` is a sheet, unless a file has that very name."""
    if name is None or "#" not in name or Path(name).expanduser().exists():
        return name
    file, _, sheet = (
        name.partition("#") if Path(name.partition("#")[0]).expanduser().is_file() else name.rpartition("#")
    )
    return {"file": file, "sheet": sheet}
