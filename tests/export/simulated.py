"""A small project with one of everything, on simulated data with hostile names, and ways to compare projects."""

from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.data.study import Roles
from spatialapp.project.project import Draft, Unfinished
from spatialapp.project.release_rule import Rule
from tests.support import grid_study

ONE_FIT, WHOLE = (
    Path(__file__).parents[1] / f"project/version_1/version-1{kind}.spatialapp" for kind in ("", "-project")
)
MARKUP = "</script><img src=x onerror=alert(1)>"
FORMULA = "=1+1"
TEX = r"$\input{x}$ 5% & _"
COVARIATE = "@<b>x"
COUNTS = [31, 24, 17, 12, 9, 26, 14, 3, 22, 11, 1, 0, 16, 8, 13, 4, 19, 27, 15]
SMALL = np.array(COUNTS) < 5


def write_inputs(folder):
    grid = grid_study(4)
    rng = np.random.default_rng(0)
    names = [MARKUP, FORMULA, TEX, "Ñuble\x07", *(f"Area {k}" for k in range(4, 19))]
    gpd.GeoDataFrame({"code": grid.ids, "name": names}, geometry=grid.shapes.to_numpy(), crs=27700).to_file(
        folder / "map.gpkg"
    )
    people = rng.integers(60, 120, 19) * (np.array(COUNTS) + 6)
    table = pd.DataFrame({"code": grid.ids, "cases": COUNTS, "people": people, COVARIATE: rng.normal(size=19).round(2)})
    unmatched = table[:1].assign(code="elsewhere", cases=2)
    pd.concat([table, unmatched]).to_csv(folder / "cases.csv", index=False)
    rows = table.drop(columns="cases").merge(pd.DataFrame({"year": [2021, 2022, 2023]}), how="cross")
    rows = rows.merge(pd.DataFrame({"age": ["0-64", "65+"]}), how="cross")
    cases = rng.poisson(rows["people"] * np.where(rows["age"] == "65+", 0.004, 0.001))
    rows.assign(cases=np.where(cases == 1, "1-2", cases.astype(str))).to_csv(folder / "years.csv", index=False)


def everything(folder):
    """This made the file `WHOLE`."""
    write_inputs(folder)

    def loaded(table, **options):
        study = sa.load(folder / "map.gpkg", folder / table, id="code", **options)
        return replace(study, name="Simulated data", sources=tuple(replace(s, path=None) for s in study.sources))

    queen = loaded("cases.csv", drop_unmatched=True)
    panel = loaded("years.csv", time="year", strata="age")
    study = queen.with_neighbours("rook").with_links(add=[("a00015", "a00016")]).with_islands_linked()
    x = f"`{COVARIATE}`"
    options = {"exposure": "people", "per": 1000, "chains": 2, "draws": 20}
    fits = {
        "BYM2": sa.fit(study, f"cases ~ {x} + bym2()", prior={"bym2.sd": "half_normal(1)"}, seed=7, **options),
        "lag": sa.cross_validate(sa.fit(study, "cases ~ lag()", **options), 2),
        "queen": sa.fit(queen, "cases ~ bym2()", **options),
        "panel": sa.fit(panel, "cases ~ bym2() + rw1() + interaction(type=2)", **options),
        "varying": sa.fit(panel, f'cases ~ varying({x}, space="dp", select=True)', **options),
    }
    main_fit = fits["BYM2"]
    roles = Roles("cases", "people", per=1000, covariates=(COVARIATE,))
    waiting = {"Fit 6": Unfinished(study, main_fit.spec, main_fit.sampling)}
    return sa.Project(
        fits,
        sweeps={"BYM2": sa.sweep(main_fit, "neighbours", ["queen", "knn:3"])},
        searches={"BYM2": sa.search(main_fit)},
        simulation=sa.simulate(study, expected="people", slope=0.2, correlation=0.5, at_km=2, replicates=2),
        main="BYM2",
        study=study,
        draft=Draft("Results", roles, main_fit.spec, waiting, Rule(5)),
    )


@cache
def whole():
    return sa.read_project(WHOLE)


def sound(name="BYM2"):
    """One of its fits, as if it were usable."""
    fit = whole().fits[name]
    warnings = tuple(note for note in fit.warnings if note != fit.diagnostics.sentence)
    return replace(fit, diagnostics=replace(fit.diagnostics, verdict="usable"), warnings=warnings)


def with_other_small_counts(fit):
    """The same estimates, but the hidden counts are dealt out otherwise, and all that is computed from them changes."""
    cases = fit.study.table["cases"].mask(SMALL, np.resize([4, 4, 0, 0], SMALL.sum())[np.cumsum(SMALL) - 1])
    facts = fit.area_facts.copy()
    checks = fit.checks.predictive.copy()
    facts.loc[SMALL, ["observed", "residual", "predicted", "pareto_k"]] += 77  # and so none is a zero
    checks[["observed"]] += 1
    study = replace(fit.study, table=fit.study.table.assign(cases=cases), notes=("They total cases = 1.",))
    warnings = (*(note for note in fit.warnings if note not in fit.study.notes), *study.notes)
    changed = {"area_facts": facts, "checks": replace(fit.checks, predictive=checks), "warnings": warnings}
    return replace(fit, study=study, **changed, resolution=None, cache={})


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def assert_same(a, b, where="", ignoring=("cache", "path")):
    """Field by field, so that a field that is added, but not saved, fails here."""
    if is_dataclass(a):
        for field in fields(a):
            if field.name not in ignoring:
                assert_same(getattr(a, field.name), getattr(b, field.name), f"{where}.{field.name}", ignoring)
    elif isinstance(a, dict):
        assert list(a) == list(b), where
        for key in a:
            assert_same(a[key], b[key], f"{where}[{key!r}]", ignoring)
    elif isinstance(a, list | tuple):
        assert isinstance(b, tuple if isinstance(a, tuple) else list) and len(a) == len(b), where
        for k, pair in enumerate(zip(a, b, strict=True)):
            assert_same(*pair, f"{where}[{k}]", ignoring)
    elif isinstance(a, gpd.GeoSeries):
        assert a.crs == b.crs and a.index.equals(b.index) and list(a.to_wkb()) == list(b.to_wkb()), where
    elif isinstance(a, pd.DataFrame):
        if len(a) or len(b):
            pd.testing.assert_frame_equal(a, b, check_exact=True, check_column_type=False, obj=where)
    elif isinstance(a, xr.DataTree):
        xr.testing.assert_identical(a, b)
    else:
        np.testing.assert_array_equal(a, b, where)
