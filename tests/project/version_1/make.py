"""Makes the files in this folder from simulated data. Only spatialapp 149ce6d, which writes version 1, may run it."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import spatialapp as sa

HERE = Path(__file__).parent
SHORT = {"chains": 2, "draws": 20}
AUTOSAVE_KEY = "0123456789abcdef" * 2
RESUMABLE = {
    "search": sa.search,
    # Refits that have not converged are not kept, so these need more draws.
    "cross-validation": lambda fit, **where: sa.cross_validate(
        replace(fit, sampling=replace(fit.sampling, draws=500)), 2, **where
    ),
    "simulation": lambda fit, **where: sa.simulate(
        fit.study, expected="people", slope=0.2, correlation=0.5, at_km=2, replicates=2, **where
    ),
}


def studies():
    """A lattice of 3 by 3 with an island: alone, over three years, by age too, and with two rows an area."""
    rng = np.random.default_rng(0)
    squares = [shapely.box(*(1000 * np.array([x, y, x + 1, y + 1]) + 4e5)) for x, y in [*np.ndindex(3, 3), (5, 0)]]
    shapes = gpd.GeoDataFrame({"id": [f"a{k}" for k in range(10)]}, geometry=squares, crs=27700)
    areas = pd.DataFrame({"id": shapes["id"], "group": ["rural", "urban"] * 5, "people": rng.integers(4000, 9000, 10)})
    areas["x"] = rng.normal(size=10).round(2)
    years = areas.merge(pd.DataFrame({"year": [2018, 2019, 2020]}), how="cross")
    ages = years.merge(pd.DataFrame({"age": ["0-64", "65+"]}), how="cross")
    sexes = areas.merge(pd.DataFrame({"sex": ["f", "m"]}), how="cross")

    shapes["residents"] = areas["people"]

    def loaded(table, rate, **options):
        study = sa.load(shapes, table.assign(cases=rng.poisson(rate * table["people"])), id="id", **options)
        return replace(study, name="Simulated data")

    return {
        "areas": loaded(areas, 0.01),
        "years": loaded(years, 0.01 * np.exp(0.2 * (years["group"] == "urban") * (years["year"] - 2019)), time="year"),
        "ages": loaded(ages, np.where(ages["year"] == 2020, 0.01, 0.004), time="year", strata="age", by_period=True),
        "sexes": loaded(sexes, 0.005),
    }


def make():
    data = studies()
    options = {"exposure": "people", "per": 1000, **SHORT}
    fits = {
        "interaction": sa.fit(data["years"], "cases ~ group * year + iid()", **options),
        "lag": sa.fit(data["areas"], "cases ~ lag()", **options),
        "negative_binomial": sa.fit(data["areas"], "cases ~ x", family="negative_binomial", **options),
        "by_period": sa.fit(data["ages"], "cases ~ rw1()", **options),
        "repeated_in_table": sa.fit(data["sexes"], "cases ~ x", **options),
        "repeated_on_map": sa.fit(data["sexes"], "cases ~ x", **options | {"exposure": "residents"}),
        "plain": sa.fit(data["areas"], "cases ~ x", **options),
    }
    sa.Project(fits, main="plain").save(HERE / "fits.spatialapp")
    shown = {name: fit.to_dict() | {"power_scaling": sa.power_scaling(fit).to_dict()} for name, fit in fits.items()}
    (HERE / "shown.json").write_text(json.dumps(shown), encoding="utf-8")
    with ThreadPoolExecutor(1) as executor:
        for name in ("lag", "plain"):
            sa.sweep(fits[name], "coefficients", ["normal(0, 10)"], executor=executor, resume=HERE / "resume")


def make_other_files():
    """A recipe with its inputs, an autosave as the app leaves it, and resume folders that hold tables."""
    # The modules of 149ce6d.
    autosave = import_module("spatialapp.export.autosave")
    projects = import_module("spatialapp.export.project")
    rule = import_module("spatialapp.export.release").Rule(5)

    areas = studies()["areas"]
    folder = HERE / "recipe"
    folder.mkdir(exist_ok=True)
    areas.shapes.reset_index().to_file(folder / "map.geojson")
    areas.table[["cases", "people", "x"]].to_csv(folder / "table.csv")
    study = sa.load(folder / "map.geojson", folder / "table.csv", id="id").with_neighbours("rook").with_islands_linked()
    study = replace(study, sources=tuple(replace(source, path=None) for source in study.sources))
    fit = sa.fit(study, "cases ~ x", exposure="people", per=1000, prior={"x": "normal(0, 2)"}, seed=3, **SHORT)
    sa.Project({"plain": fit}, study=study).save(folder / "recipe.spatialapp", data=False)

    os.environ[autosave.SETTING] = str(HERE / "autosave")
    waiting = {"next": projects.Unfinished(study, fit.spec, fit.sampling)}
    draft = projects.Draft("Export", replace(study.roles, outcome="cases"), fit.spec, waiting, rule)
    slot = autosave.Store().slot(AUTOSAVE_KEY)
    slot.save(sa.Project({"plain": fit}, study=study, draft=draft))
    slot.release()
    shutil.make_archive(str(HERE / "autosave"), "zip", HERE / "autosave")
    shutil.rmtree(HERE / "autosave")

    start = replace(sa.read_fit(HERE / "fits.spatialapp", "plain"), study=areas)
    with ThreadPoolExecutor(1) as executor:
        for run in RESUMABLE.values():
            run(start, executor=executor, resume=HERE / "resume")


if __name__ == "__main__":
    make()
    make_other_files()
