"""Space-time models at full size. Each figure of docs/time.md and docs/varying.md comes from one of these.

python benchmarks/space_time.py selection [SEED...] [--default-priors]   Model 5 on the paper's design
python benchmarks/space_time.py scores [SEED...]                         the CPO scores of Models 1 to 5
python benchmarks/space_time.py size AREAS COEFFICIENTS                  Model 5's time and memory
python benchmarks/space_time.py homicides AREAS                          Model 5 on real counties, with six covariates
python benchmarks/space_time.py panel NAME [TYPE...]                     glasgow, ohio or homicides, by interaction
python benchmarks/space_time.py large AREAS PERIODS TYPE                 an interaction on a simulated panel

--draws=N fixes the draws per chain; without it, each fit goes on until it is usable.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from problems import graph_study, smooth_field, triangulation
from varying_design import SAMPLES, TRUTH, counties, study

import spatialapp as sa
from spatialapp.models.presets import PRESETS
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import STATES

SHARED = Path(__file__).parent.parent.parent / "shared" / "data"
DEFAULT_PRIORS = "--default-priors" in sys.argv
DRAWS = next((int(word.partition("=")[2]) for word in sys.argv if word.startswith("--draws=")), None)
PANELS = {
    "glasgow": ("glasgow-respiratory-panel", "observed ~ jsa + price + pm10"),
    "ohio": ("ohio-lung-cancer-panel", "deaths ~ nonwhite_share"),
}


def peak_gb():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def timed(label, *arguments, **options):
    wall = time.perf_counter()
    cpu = time.process_time()
    fit = sa.fit(*arguments, draws=DRAWS, **options)
    fit.to_dict()
    found = fit.diagnostics
    unreliable = int((fit.row_facts["pareto_k"] > 0.7).sum())
    print(
        f"{label}: {fit.verdict} by {found.sampler}; least ESS {min(found.min_ess, found.min_tail_ess):.0f} "
        f"({found.slowest}), R-hat {found.max_rhat:.3f}; {found.transitions:,} transitions; "
        f"{time.process_time() - cpu:.0f} CPU s, {time.perf_counter() - wall:.0f} s, peak {peak_gb():.2f} GB; "
        f"CPO score {fit.scores['nllk_cv']:.1f} ({unreliable} rows unreliable)",
        flush=True,
    )
    return fit


def simulated(seed, preset="space_time_selection", size=46, coefficients=5):
    formula = "cases ~ " + " + ".join(list(TRUTH)[: coefficients - 1])
    data = study(seed, size, coefficients)
    return timed(
        f"{preset}, data set {seed}", data, formula, expected="expected", preset=preset, default_priors=DEFAULT_PRIORS
    )


def gap_between_chains(fit):
    """Even chains start with no covariate, and odd ones with every part of every covariate."""
    states = np.stack([fit.draws["varying"][f"varying({name}).state"] for name in fit.selection().index])
    return np.ptp((states[..., None] == np.arange(len(STATES))).mean(axis=2), axis=1).max()


def judged(fit):
    chances = fit.selection()
    gap = gap_between_chains(fit)
    truth = {name: round(float(chances.at[name, TRUTH[name]]), 3) for name in chances.index}
    right = all(chances.loc[name].idxmax() == TRUTH[name] for name in chances.index)
    print(f"  true states {truth}; all most probable: {right}; largest gap between chains {gap:.3f}", flush=True)
    return chances


def selection(*seeds):
    tables = [judged(simulated(int(seed))) for seed in seeds or range(1, 11)]
    print(pd.concat(tables).groupby(level=0).mean().round(3))


def scores(*seeds):
    for seed in seeds or [1]:
        fits = {name: simulated(int(seed), name) for name in PRESETS if name.startswith("space_time")}
        print(sa.compare(fits), flush=True)


def size(areas, coefficients):
    judged(fit := simulated(1, size=int(areas), coefficients=int(coefficients)))
    for name in ("x2", "x3"):
        found = fit.varying(name)
        true = fit.study.table[f"true_{name}"].to_numpy()
        covered = found["lower"].le(true) & found["upper"].ge(true)
        print(f"  {name}: correlation {np.corrcoef(found['mean'], true)[0, 1]:.3f}, coverage {covered.mean():.2f}")


def homicides(areas):
    shapes = counties(int(areas))[["area_id", "geometry"]]
    table = pd.read_csv(SAMPLES / "us-county-homicides-panel" / "data.csv", dtype={"area_id": str})
    data = sa.load(shapes, table[table["area_id"].isin(shapes["area_id"])], id="area_id", time="year")
    formula = "homicides ~ deprivation + population_structure + unemployment + divorce + median_age + poverty_share"
    options = {"exposure": "person_years", "preset": "space_time_selection", "default_priors": DEFAULT_PRIORS}
    fit = timed(f"homicides in {areas} counties", data, formula, **options)
    print(fit.selection().round(2), f"largest gap between chains {gap_between_chains(fit):.3f}", sep="\n")


def simulated_panel(areas, periods, term):
    """About 5 cases a cell. The whole map's risk rises by half, and each area has a trend of its own."""
    rng = np.random.default_rng(0)
    points, edges = triangulation(rng, areas)
    steps = np.column_stack([smooth_field(rng, edges) + 0.5 * rng.normal(size=areas) for _ in range(periods)])
    level = 0.3 * smooth_field(rng, edges) + 0.15 * rng.normal(size=areas)
    x = rng.normal(size=(areas, 1)) + 0.3 * rng.normal(size=(areas, periods))
    eta = 0.2 * x + level[:, None] + np.linspace(-0.2, 0.2, periods) + 0.04 * steps.cumsum(axis=1)
    expected = np.repeat(5 * np.exp(0.7 * rng.normal(size=areas)), periods)
    table = {"y": rng.poisson(expected * np.exp(eta.ravel())), "expected": expected, "x": x.ravel()}
    table["year"] = np.tile(2000 + np.arange(periods), areas)
    data = replace(graph_study(edges, table, np.repeat(np.arange(areas), periods), points), time="year")
    return data, ModelSpec(f"y ~ x + bym2() + rw1() + {term}", expected="expected")


def large(areas, periods, kind):
    data, spec = simulated_panel(int(areas), int(periods), f"interaction(type={kind})")
    timed(f"{areas} areas by {periods} periods, type {kind}", data, spec.formula, expected="expected")


def panel(name, *types):
    if name == "homicides":
        data = sa.example("us-county-homicides-panel")
        formula = "homicides ~ deprivation + population_structure"
        denominator = {"exposure": "person_years", "per": 100_000}
    else:
        (folder, formula) = PANELS[name]
        denominator = {"expected": "expected"}
        data = sa.load(next((SHARED / folder).glob("map.*")), SHARED / folder / "data.csv", id="area_id", time="year")
    for kind in types or [1]:
        timed(f"{name}, type {kind}", data, f"{formula} + bym2() + rw1() + interaction(type={kind})", **denominator)


if __name__ == "__main__":
    task, *rest = (word for word in sys.argv[1:] if not word.startswith("--"))
    tasks = {each.__name__: each for each in (selection, scores, size, homicides, panel, large)}
    tasks[task](*rest)
