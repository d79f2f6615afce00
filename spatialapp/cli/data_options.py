"""The options that say where the data are."""

from typing import TYPE_CHECKING

import click

from spatialapp.cli.options import Options, group
from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.data.study import Study

data_options = group(
    click.option("--example", metavar="NAME", help="A shipped example; see `spatialapp examples`."),
    click.option("--map", metavar="FILE", help="GeoJSON, GeoPackage or zipped shapefile."),
    click.option("--table", metavar="FILE", help="A CSV to join to the map."),
    click.option("--id", metavar="COLUMN", help="The column of area ids."),
    click.option("--map-id", metavar="COLUMN", help="The map's id column, if it has another name."),
    click.option("--time", metavar="COLUMN", help="The column of periods, in a panel."),
    click.option("--drop-unmatched", is_flag=True, help="Drop table rows whose id is not on the map."),
    click.option("--decimal", metavar="MARK", help="The table's decimal mark, where it is ambiguous."),
    click.option("--crs", metavar="CODE", help="The coordinate system of a map that lacks one."),
    click.option(
        "--neighbours", metavar="RULE", help="queen, rook, queen:2, knn:K, distance:KM, or a GAL or CSV file."
    ),
    click.option("--exposure", metavar="COLUMN", help="Population or time at risk."),
    click.option("--per", type=float, default=1.0, metavar="N", help="Report rates per this much exposure."),
    click.option("--expected", metavar="COLUMN", help="Expected counts, for relative risks."),
    click.option("--trials", metavar="COLUMN", help="Numbers of trials, for probabilities."),
)


def study_of(options: Options) -> "Study":
    from spatialapp.data.examples import example
    from spatialapp.data.loading import load

    files = {name: options[name] for name in ("map", "table", "id", "map_id", "drop_unmatched", "decimal", "crs")}
    if options["example"]:
        if given := [name for name, value in files.items() if value]:
            raise InputError(f"--example brings its own data. Leave out --{given[0].replace('_', '-')}, or --example.")
        return example(options["example"], time=options["time"], neighbours=options["neighbours"])
    if not options["map"] or not options["id"]:
        raise InputError("No data were given. Use --map FILE --table FILE --id COLUMN, or --example NAME.")
    return load(**files, time=options["time"], neighbours=options["neighbours"])
