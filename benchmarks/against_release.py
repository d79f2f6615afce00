"""Whole commands, from launch to exit, in this checkout and in the first release.

    python benchmarks/against_release.py commands [ROUNDS]    fit, ratios and show, on 100 and 3,085 areas
    python benchmarks/against_release.py panel [ROUNDS]       3,085 areas by 4 periods
    python benchmarks/against_release.py large                30,000 areas in both, and 100,000 in the checkout
    python benchmarks/against_release.py cores [AREAS...]     the checkout on one core and on two

The release is installed from the git history into a temporary folder; SPATIALAPP_RELEASE may name such a copy instead.
It uses these same libraries, but for the two in which its lock file differs. The two run in turn, each with a
compilation cache of its own. The figures are medians.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

RELEASE = "149ce6d"
ITS_OWN_LIBRARIES = ("sparsax", "ml-dtypes")
CHECKOUT = Path(__file__).resolve().parent.parent
MAPS = {
    "100 areas": ("north-carolina-sids", "sids_1974", "nonwhite_share_1974", "births_1974"),
    "3,085 areas": ("us-county-homicides", "homicides", "deprivation", "person_years"),
}
PANEL = [
    *("fit", "--example", "us-county-homicides-panel", "--exposure", "person_years", "--formula"),
    "homicides ~ deprivation + population_structure + bym2() + rw1() + interaction()",
]


class Cost(NamedTuple):
    cpu: float
    wall: float
    gb: float  # the peak of the memory in use
    usable: float  # 1 if a fit said that its chains agree


def install_release(folder):
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=CHECKOUT, check=True)
    with zipfile.ZipFile(archive) as files:
        lock = files.extract("requirements.lock", folder)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site"]
    subprocess.run([*install, "--constraint", lock, archive, *ITS_OWN_LIBRARIES], check=True)


def folders_in(top):
    """The release's, in which it is found first, and the checkout's."""
    release = top / "release"
    checkout = top / "checkout"
    release.mkdir()
    checkout.mkdir()
    if installed := os.environ.get("SPATIALAPP_RELEASE"):
        (release / "site").symlink_to(installed)
    else:
        install_release(release)
    return release, checkout


def cost_of(words, folder, cores=None):
    path = os.pathsep.join(map(str, [folder / "site", CHECKOUT]))
    variables = os.environ | {"PYTHONPATH": path, "SPATIALAPP_CACHE": str(folder / "cache")}
    for name in ("PYTHONDONTWRITEBYTECODE", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        variables.pop(name, None)

    before = psutil.Process().cpu_times()
    started = time.perf_counter()
    peak = 0
    with (folder / "output.txt").open("w+", encoding="utf-8") as output:
        command = [sys.executable, "-m", "spatialapp", *words]
        process = psutil.Popen(command, cwd=folder, env=variables, stdout=output, stderr=output)
        if cores:
            process.cpu_affinity(process.cpu_affinity()[:cores])
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        wall = time.perf_counter() - started
        output.seek(0)
        printed = output.read()
    if process.returncode:
        sys.exit(printed)

    after = psutil.Process().cpu_times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(cpu, wall, peak / 1e9, usable=bool(re.search(r"chains\s+agree", printed)))


def report(title, runs):
    """`runs` has, for each round, the cost in the release and in the checkout."""
    then, now = (Cost(*np.median(costs, axis=0)) for costs in zip(*runs, strict=True))
    print(
        f"| {title} | {then.cpu:.1f} | {now.cpu:.1f} | {now.cpu / then.cpu:.2f} | {then.gb:.2f} | {now.gb:.2f} "
        f"| {then.usable:.0f}, {now.usable:.0f} |",
        flush=True,
    )


def heading():
    print(f"| Command | CPU s: {RELEASE} | Now | Ratio | Peak GB: {RELEASE} | Now | Usable |\n{'|---' * 7}|")


def commands_on(example, outcome, covariate, exposure, seed):
    """In order: the first fills the cache, and `show` reads what it saved."""
    data = ["--example", example, "--exposure", exposure]
    fit = ["fit", *data, "--formula", f"{outcome} ~ {covariate} + bym2()", "--seed", str(seed)]
    return {
        "fit, empty cache": [*fit, "--out", "fit.spatialapp"],
        "fit": fit,
        "ratios": ["ratios", *data, "--value", outcome],
        "show": ["show", "fit.spatialapp"],
    }


def commands(folders, rounds=5):
    """Each round has a seed of its own, since the seed decides how long a fit runs."""
    heading()
    for title, columns in MAPS.items():
        runs = {}
        for seed in range(1, rounds + 1):
            for folder in folders:
                shutil.rmtree(folder / "cache", ignore_errors=True)
            for command, words in commands_on(*columns, seed).items():
                runs.setdefault(command, []).append([cost_of(words, folder) for folder in folders])
        for command, costs in runs.items():
            report(f"{title}: `{command}`", costs)


def fill_cache(words, folder):
    cost_of([*words, "--draws", "10", "--chains", "1"], folder)


def panel(folders, rounds=1):
    heading()
    for folder in folders:
        fill_cache(PANEL, folder)
    seeds = range(1, rounds + 1)
    report("3,085 by 4", [[cost_of([*PANEL, "--seed", str(seed)], folder) for folder in folders] for seed in seeds])


def simulated_fit(areas, folder):
    """The command that fits the simulated map of speed.py, whose polygons it writes to this folder."""
    import geopandas as gpd
    import shapely
    from speed import simulated_map

    study, spec = simulated_map(areas)
    points = shapely.MultiPoint(list(study.shapes))
    polygons = shapely.intersection(shapely.voronoi_polygons(points, ordered=True).geoms, points.envelope)
    path = folder / f"{areas}.gpkg"
    gpd.GeoDataFrame(study.table.reset_index(names="id"), geometry=polygons, crs=study.shapes.crs).to_file(path)
    return ["fit", "--map", str(path), "--id", "id", "--expected", "expected", "--formula", spec.formula]


def large(folders):
    """With empty caches: compiling is a few seconds of these minutes, and counts against the checkout."""
    release, checkout = folders
    heading()
    words = simulated_fit(30_000, checkout)
    of_release = cost_of(words, release)
    report("30,000 areas", [[of_release, cost_of(words, checkout)]])
    report("100,000 areas, against 30,000", [[of_release, cost_of(simulated_fit(100_000, checkout), checkout)]])


def cores(folders, *sizes):
    """This cannot run on a Mac, which ties no process to a core."""
    _, checkout = folders
    print("| Areas | Wall s: one core | Two | Ratio |\n|---:|---:|---:|---:|")
    for areas in sizes or (3000, 10_000, 30_000):
        words = simulated_fit(areas, checkout)
        fill_cache(words, checkout)
        one, two = (cost_of(words, checkout, count).wall for count in (1, 2))
        print(f"| {areas:,} | {one:.1f} | {two:.1f} | {one / two:.2f} |", flush=True)


if __name__ == "__main__":
    task, *numbers = sys.argv[1:] or ["commands"]
    tasks = {each.__name__: each for each in (commands, panel, large, cores)}
    with tempfile.TemporaryDirectory() as name:
        tasks[task](folders_in(Path(name)), *map(int, numbers))
