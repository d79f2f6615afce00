"""The versions of the software that made a result."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from spatialapp import __version__
from spatialapp.results.fit import Fit

# The attribute of a fit's draws that names the software, if other versions than the running ones made them.
MADE_WITH = "made_with"
_PACKAGES = ("jax", "numpyro", "numpy", "scipy", "pandas", "formulaic", "geopandas", "libpysal", "esda")


@cache
def running_versions() -> dict[str, str]:
    """The version of everything that can change a result, spatialapp's first."""
    versions = {"spatialapp": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def list_versions(versions: Mapping[str, str]) -> str:
    """As in "spatialapp 1.0, python 3.11.2"."""
    return ", ".join(f"{package} {number}" for package, number in versions.items())


def made_with(fit: Fit) -> str:
    """The list of the versions that made a fit."""
    return str(fit.draws.attrs.get(MADE_WITH, list_versions(running_versions())))


def release_that_made(fit: Fit) -> str:
    """As in "spatialapp 1.0". Saved files hold only the whole list, which starts with it."""
    return made_with(fit).partition(",")[0]
