"""All that the writer of a format is given: results and steps that have passed the release rule.

A `Publication` hands out no `Fit`, `Study` or `Project`, so a writer cannot show a hidden count by oversight. To offer
writers something new, make it in `release/`, where the rule is applied, and add a method here.
"""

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

if TYPE_CHECKING:
    from spatialapp.export.document import Document
    from spatialapp.export.release.published import Published


class Publication:
    """A project under a release rule. Without `released`, only the steps can be asked for."""

    def __init__(self, project: Project, rule: Rule, released: "Published | None" = None) -> None:
        self._project = project
        self._rule = rule
        self._results = released

    @property
    def _released(self) -> "Published":
        if self._results is None:
            raise TypeError("A format that reveals only the steps is given no results.")
        return self._results

    @property
    def title(self) -> str:
        return self._released.title

    @property
    def verdict(self) -> str:
        return self._released.fit.verdict

    @property
    def marks(self) -> list[str]:
        return self._released.marks

    @property
    def rule_sentences(self) -> list[str]:
        return self._released.rule_sentences

    def facts(self) -> dict[str, str]:
        from spatialapp.export.wording import facts

        return dict(facts(self._released))

    def table_titles(self) -> dict[str, str]:
        from spatialapp.export import tables

        return {name: self.table_title(name) for name in tables.available(self._released)}

    def table_title(self, name: str | None = None) -> str:
        from spatialapp.export import tables

        return tables.TABLES[name or "areas"][0]

    def table(self, name: str | None = None) -> pd.DataFrame:
        from spatialapp.export import tables

        return tables.flat(self._released, name or "areas")

    def features(self) -> gpd.GeoDataFrame:
        table = self.table("areas")
        table = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
        shapes = self._released.fit.study.shapes
        return gpd.GeoDataFrame(table, geometry=shapes.loc[table["id"]].to_numpy(), crs=shapes.crs)

    def draws(self) -> dict[str, xr.Dataset]:
        from spatialapp.export.release.draws import released_draws

        return released_draws(self._released)

    def map_page(self, kind: str, choices: Choices) -> bytes:
        from spatialapp.export.figures.map_page import map_page

        return map_page(self._released, kind, choices)

    def report(self, title: str | None = None) -> "Document":
        from spatialapp.export.report.report import report

        return report(self._released, title)

    def recipe(self) -> Recipe:
        return recipe_of(self._project, checksums=not self._rule.hide_below)

    def script(self, folder: Path) -> str:
        return script_text(self._project, self._rule, folder)

    def notebook(self, folder: Path) -> str:
        return notebook_text(self._project, self._rule, folder)
