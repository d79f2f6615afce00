"""CPU seconds of whole commands, start-up included, in this checkout and in the first release.

    python benchmarks/against_release.py [ROUNDS]

The release is installed from the git history into a temporary folder, and uses these same libraries. The two
run in turn, each with a compilation cache of its own. The figures are medians.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import psutil

RELEASE = "149ce6d"
CHECKOUT = Path(__file__).resolve().parent.parent
MAPS = {
    "100 areas": ("north-carolina-sids", "sids_1974", "nonwhite_share_1974", "births_1974"),
    "3,085 areas": ("us-county-homicides", "homicides", "deprivation", "person_years"),
}


def install_release(folder):
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=CHECKOUT, check=True)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site", archive],
        check=True,
    )


def commands(example, outcome, covariate, exposure):
    """In order: the first fills the cache, and `show` reads what the second saved."""
    data = ["--example", example, "--exposure", exposure]
    fit = ["fit", *data, "--formula", f"{outcome} ~ {covariate} + bym2()"]
    return {
        "fit, empty cache": [*fit, "--out", "fit.spatialapp"],
        "fit": fit,
        "ratios": ["ratios", *data, "--value", outcome],
        "show": ["show", "fit.spatialapp"],
    }


def cpu_seconds(words, folder):
    """The release is found first in its own `folder`, and is not there in the checkout's."""
    variables = os.environ | {"PYTHONPATH": str(folder / "site"), "SPATIALAPP_CACHE": str(folder / "cache")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    before = psutil.Process().cpu_times()
    subprocess.run(
        [sys.executable, "-m", "spatialapp", *words], cwd=folder, env=variables, capture_output=True, check=True
    )
    after = psutil.Process().cpu_times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main(rounds=3):
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, "release"), Path(name, "checkout")]
        for folder in folders:
            folder.mkdir()
        install_release(folders[0])

        print(f"| Map | Command | {RELEASE} | Now | Ratio |\n|---|---|---:|---:|---:|")
        for title, columns in MAPS.items():
            seconds = {}
            for _ in range(rounds):
                for folder in folders:
                    shutil.rmtree(folder / "cache", ignore_errors=True)
                for command, words in commands(*columns).items():
                    seconds.setdefault(command, []).append([cpu_seconds(words, folder) for folder in folders])
            for command, times in seconds.items():
                then, now = map(median, zip(*times, strict=True))
                print(f"| {title} | `{command}` | {then:.1f} | {now:.1f} | {now / then:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
