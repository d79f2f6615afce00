"""Sets the estimate of a fit's memory against its measured peak. Each case runs in a fresh process.

    python benchmarks/memory.py [CASE...]

A case with a number of CPU seconds is stopped then, in warm-up, so it tests only the sampler's working memory.
"""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
from problems import graph_study, header, row, smooth_field, triangulation
from varying_design import study as design

import spatialapp as sa
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results import memory
from spatialapp.results.fitting import run_fit


def simulated(areas, terms, rows=1, covariates=1, parts=1):
    rng = np.random.default_rng(0)
    points, edges = triangulation(rng, areas)
    area = np.repeat(np.arange(areas), rows)
    field = smooth_field(rng, edges)
    table = pd.DataFrame(rng.normal(size=(len(area), covariates))).add_prefix("x")
    formula = f"y ~ {' + '.join(table)} + {terms}"
    table["y"] = rng.poisson(20 * np.exp(0.2 * table["x0"] + 0.3 * field[area]))
    tile = (points * parts**0.5).astype(int) @ [1, parts]
    return graph_study(edges[tile[edges[:, 0]] == tile[edges[:, 1]]], table, area, points), ModelSpec(formula)


def sids():
    return sa.example("north-carolina-sids"), ModelSpec("sids_1974 ~ bym2()", exposure="births_1974")


def panel():
    formula = "homicides ~ deprivation + bym2() + rw1() + interaction()"
    return sa.example("us-county-homicides-panel"), ModelSpec(formula, exposure="person_years")


def varying(areas, space):
    terms = " + ".join(f'varying(x{k}, space="{space}", select=True)' for k in (2, 3))
    return design(1, areas), ModelSpec(f"cases ~ {terms}", expected="expected")


FEW = {"draws": 10}
# The problem, how it is sampled, and any CPU seconds.
CASES = {
    "100 areas": (sids, {}, None),
    "100 areas, 400,000 draws": (sids, {"draws": 100_000}, None),
    "3,085 areas by 4 periods, 2,000 draws": (panel, {"draws": 500}, None),
    "100,000 areas": (lambda: simulated(100_000, "bym2()"), FEW, 30),
    "400,000 rows, 20 covariates": (lambda: simulated(400, "bym2()", 1000, 20), FEW, 12),
    "10,000 areas in 400 parts": (lambda: simulated(10_000, "bym2()", parts=400), FEW, 12),
    "gp(), 15,000 areas": (lambda: simulated(15_000, "gp()"), FEW, 20),
    "NUTS, 10,000 areas, 4,000 draws": (lambda: simulated(10_000, "iid()"), {"sampler": "nuts", "draws": 1000}, None),
    "NUTS, gp(), 15,000 areas": (lambda: simulated(15_000, "gp()"), FEW | {"sampler": "nuts"}, 20),
    "Gibbs, 1,500 areas by 10 periods": (lambda: varying(1500, "icar"), FEW, 30),
    "Gibbs, clusters, 1,000 areas by 10 periods": (lambda: varying(1000, "spatial_dp"), FEW, 30),
}


def peak():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(name):
    problem, options, seconds = CASES[name]
    (study, spec) = problem()
    sampling = Sampling(**options)
    stages = ["Preparing"]
    estimate = memory.estimate(resolve(study, spec), sampling)
    start = time.process_time()

    def finish(stage):
        row(name, stage, f"{estimate / 1e9:.2f}", f"{peak() / 1e9:.2f}", f"{estimate / peak():.2f}")
        os._exit(0)

    def watch():
        while time.process_time() < start + seconds:
            time.sleep(0.2)
        finish(f"{stages[-1]}, after {seconds} s")

    if seconds:
        threading.Thread(target=watch, daemon=True).start()
    run_fit(study, spec, sampling, lambda stage, share: stages.append(stage)).to_dict()
    finish("The end")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        measure(sys.argv[2])
    header("Case", "Ran until", "Estimate, GB", "Peak, GB", "Ratio")
    for name in (name for name in CASES if any(word in name for word in sys.argv[1:] or [""])):
        settings = {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([sys.executable, __file__, "--one", name], env=os.environ | settings, check=True)
