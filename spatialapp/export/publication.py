"""All that the writer of a format is given: results and steps that have passed the release rule.

A `Publication` hands out no `Fit`, `Study` or `Project`, so a writer cannot show a hidden count by oversight. To offer
writers something new, make it in `release/`, where the rule is applied, and add a method here.

Matplotlib and Bokeh are slow to load, and a script or a recipe needs neither, so what uses them is imported late.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd
import xarray as xr

from spatialapp.export.choices import Choices
from spatialapp.project.project import Project
from spatialapp.project.recipes.recipe import Recipe, recipe_of
from spatialapp.project.release_rule import Rule
from spatialapp.project.script.layout import notebook_text, script_text
from spatialapp.results.diagnostics.verdict import Verdict

if TYPE_CHECKING:
    from spatialapp.export.release.released_fit import ReleasedFit
    from spatialapp.export.release.sheets import Sheet
    from spatialapp.export.report.document import Document, Table
    from spatialapp.plots.maps.linked import Atlas
    from spatialapp.plots.scatterplots import Scatterplot


class Publication:
    """A project under a release rule. For a format that reveals only the steps, it has no `released` results."""

    def __init__(self, project: Project, rule: Rule, released: "ReleasedFit | None" = None) -> None:
        self._project = project
        self._rule = rule
        self._released_if_any = released

    @property
    def _released(self) -> "ReleasedFit":
        if self._released_if_any is None:
            raise TypeError("A format that reveals only the steps is given no results.")
        return self._released_if_any

    # What a file says of itself.

    @property
    def title(self) -> str:
        """The title to use if the user gives none."""
        return self._released.subject.title

    @property
    def scale(self) -> str:
        """What the observed and fitted values are, such as "relative risk"."""
        return self._released.scale

    @property
    def verdict(self) -> Verdict:
        """The fit's: "usable", "run_longer" or "do_not_use"."""
        return self._released.fit.verdict

    @property
    def marks(self) -> list[str]:
        """The warnings that every file must carry: that the fit has not converged, or is out of date."""
        return self._released.subject.marks

    @property
    def rule_sentences(self) -> list[str]:
        """What the rule has hidden, and what it flags."""
        return self._released.rule_sentences

    def facts(self) -> dict[str, str]:
        """The marks, data, model, rule and software, by heading."""
        return self._released.facts()

    # Tables and draws.

    def table_names(self) -> list[str]:
        """The names of the tables that this fit has."""
        from spatialapp.export.tables import available

        return list(available(self._released))

    def table_title(self, name: str | None = None) -> str:
        """The title of a table."""
        from spatialapp.export.tables import kinds_of

        return kinds_of(self._released)[name or "areas"].title

    def table_settings(self) -> dict[str, str]:
        """The settings of each sweep, search and simulation, by the name of its table."""
        from spatialapp.export.tables import kinds_of

        return {name: kind.settings for name, kind in kinds_of(self._released).items() if kind.settings}

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A table, by default that of the areas. Its labels are columns, and any marks are in the column `warning`."""
        from spatialapp.export.tables import table_for_file

        return table_for_file(self._released, name or "areas")

    def pooled_areas(self) -> pd.DataFrame:
        """The table of areas over all periods together, in the order of the map."""
        return self._released.pooled_areas.copy()

    def scatterplot(self) -> "Scatterplot":
        """The observed values of `pooled_areas` against the fitted ones."""
        return self._released.scatterplot()

    def features(self) -> gpd.GeoDataFrame:
        """The table of areas with their shapes."""
        table = self.table("areas")
        table = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
        shapes = self._released.fit.study.shapes
        return gpd.GeoDataFrame(table, geometry=shapes.loc[table["id"]].to_numpy(), crs=shapes.crs)

    def draws(self) -> dict[str, xr.Dataset]:
        """The groups of the draws, by name."""
        from spatialapp.export.release.draws import released_draws

        return released_draws(self._released.masks)

    # Maps and the report.

    def map_page(self, kind: str, choices: Choices) -> bytes:
        """One map with its title, legend and notes, in a kind of file that Matplotlib writes, such as "png"."""
        from spatialapp.export.figures.map_page import map_page

        return map_page(self._released, kind, choices)

    def report(self, title: str | None = None) -> "Document":
        """The report, as blocks to lay out."""
        from spatialapp.export.report.report import report

        return report(self._released, title)

    def small_map(self, sheet: "Sheet", marks: Sequence[str]) -> bytes:
        """One of the report's maps as a PNG, under these warnings."""
        from spatialapp.export.figures.print_map import small_map

        return small_map(self._released.fit.study, sheet, marks)

    def atlas(self) -> "Atlas":
        """The shapes and names of the areas, on which the report's maps can be drawn for a screen."""
        from spatialapp.plots.maps.linked import Atlas

        return Atlas(self._released.fit.study)

    def area_listing(self) -> "Table":
        """Every area as the report lists the highest, from the highest estimate down, indexed by its position."""
        from spatialapp.export.report.results import list_areas

        areas = self._released.pooled_areas.sort_values("fitted_mean", ascending=False, kind="stable")
        return list_areas(self._released, areas, caption="")

    # The steps.

    def recipe(self) -> Recipe:
        """What was asked for. A checksum of an input could confirm a guess at hidden counts, so a rule blanks them."""
        return recipe_of(self._project, checksums=not self._rule.hide_below)

    def script(self, folder: Path) -> str:
        """The text of a Python script that is to be kept in this folder."""
        return script_text(self._project, self._rule, folder)

    def notebook(self, folder: Path) -> str:
        """The text of a Jupyter notebook that is to be kept in this folder."""
        return notebook_text(self._project, self._rule, folder)
