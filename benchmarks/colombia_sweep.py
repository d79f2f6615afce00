"""The sweep of Table 6 in Morales-Otero and Núñez-Antón (2021), and its CPU time beside eight separate fits.

python benchmarks/colombia_sweep.py

Every command starts cold, with no compilation cache. CPU time includes start-up and all worker processes.
"""

import json
import os
import sys
import tempfile

import psutil
from problems import DATA, header, row

from spatialapp.experiments.suggestions import PRIOR_SETS

FOLDER = DATA / "colombia-infant-mortality-simulated"
OPTIONS = [
    *("--map", FOLDER / "map.geojson", "--table", FOLDER / "data.csv", "--id", "area_id"),
    *("--neighbours", FOLDER / "edges.csv", "--exposure", "NB", "--per", "1000", "--family", "normal_poisson"),
    *("--formula", "ND_simulated ~ NBI + Rec + lag()", "--prior", "coefficients=normal(0, 316.228)", "--json"),
]
# Per prior: NBI, lag, tau, its sd, DIC and WAIC.
PAPER = [
    (0.0167, 0.0153, 0.0332, 0.0104, 306.5, 298.2),
    (0.0167, 0.0151, 0.0245, 0.0083, 307.2, 301.6),
    (0.0167, 0.0151, 0.0234, 0.0080, 307.4, 302.3),
    *[(0.0167, 0.0151, 0.0233, 0.0080, 307.4, 302.3)] * 5,
]


def timed(*arguments):
    """Workers outlive their parent by a moment, so the clock of every process is read while they run."""
    command = [sys.executable, "-m", "spatialapp", *arguments, *OPTIONS]
    clocks = {}
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(command, stdout=output, env=os.environ | {"SPATIALAPP_CACHE": "off"})
        while True:
            try:
                for member in (process, *process.children(recursive=True)):
                    clocks[member.pid] = sum(member.cpu_times()[:2])
                process.wait(0.05)
                break
            except (psutil.TimeoutExpired, psutil.NoSuchProcess):
                continue
        output.seek(0)
        return json.load(output), sum(clocks.values())


sweep, together = timed("sweep", "--vary", "inverse_dispersion", "--over", "gamma_series")
apart = sum(timed("fit", "--prior", f"inverse_dispersion={prior}")[1] for prior in PRIOR_SETS["gamma_series"])
header("Prior on 1 / τ", "NBI", "lag", "τ", "Its sd", "DIC", "WAIC")
for fit, paper in zip(sweep["fits"], PAPER, strict=True):
    found = fit["parameters"]
    criteria = fit["criteria"]
    ours = *(found[name]["mean"] for name in ("NBI", "lag", "dispersion")), found["dispersion"]["sd"]
    pairs = zip((*ours, criteria["dic"], criteria["waic"]), paper, strict=True)
    row(fit["prior"], *(f"{a:.{4 if b < 1 else 1}f} ({b:.{4 if b < 1 else 1}f})" for a, b in pairs))
print(f"\n{sweep['conclusion']}\nCPU s: sweep {together:.1f}, eight fits {apart:.1f}, ratio {together / apart:.2f}")
