"""Single options and small groups that many commands take."""

from dataclasses import dataclass
from pathlib import Path

import click

from spatialapp.cli.options.groups import option
from spatialapp.errors import check_level, check_threshold

PATH = click.Path(path_type=Path)

seed_option = click.option("--seed", type=int, default=1, metavar="N", help="Fixes the random numbers.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of tables.")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Send the fits, with your data, to a Dask cluster."
)
folds_option = click.option(
    "--folds", type=click.IntRange(2), metavar="K", help="Score every model by refitting it, in K folds."
)


@dataclass(frozen=True)
class ReportOptions:
    """How a fit's draws are summed up."""

    level: float = option("--level", type=float, default=0.95, metavar="P", help="Of intervals; 0.95 by default.")
    threshold: float | None = option(
        "--threshold", type=float, metavar="X", help="For exceedance; by default 1 or the whole map's value."
    )

    def check(self) -> None:
        """Refuse bad values before any fitting."""
        check_level(self.level)
        check_threshold(self.threshold)
