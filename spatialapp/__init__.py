"""Bayesian spatial regression and disease mapping. Start with `example` or `load`, then `fit`, or `app`."""

import warnings
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.api.experiments import search, simulate, sweep
    from spatialapp.api.files import read_fit, read_project
    from spatialapp.api.fits import fit
    from spatialapp.api.judging import compare, cross_validate, power_scaling
    from spatialapp.api.rerun import run
    from spatialapp.api.studies import autocorrelation, exploration, ratios
    from spatialapp.data.examples import example
    from spatialapp.data.loading import load
    from spatialapp.data.study import Study
    from spatialapp.experiments.search import Search
    from spatialapp.experiments.simulation import Simulation
    from spatialapp.experiments.sweep import Sweep
    from spatialapp.layouts.hosting.cell import app
    from spatialapp.project.project import Project
    from spatialapp.results.fit import Fit
    from spatialapp.wording.findings import headline

# In a checkout, layouts/ and sample_data/ sit beside this package, not inside it.
if not (Path(__file__).parent / "layouts").exists():
    __path__.append(str(Path(__file__).parent.parent))

# Libraries that we load say this in a notebook without ipywidgets, though we never show their progress bars.
warnings.filterwarnings("ignore", "IProgress not found")

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "InputError",
    "Project",
    "Search",
    "Simulation",
    "Study",
    "Sweep",
    "app",
    "autocorrelation",
    "compare",
    "cross_validate",
    "example",
    "exploration",
    "fit",
    "headline",
    "load",
    "power_scaling",
    "ratios",
    "read_fit",
    "read_project",
    "run",
    "search",
    "simulate",
    "sweep",
]
_HOMES = {
    "Fit": "results.fit",
    "Project": "project.project",
    "Search": "experiments.search",
    "Simulation": "experiments.simulation",
    "Study": "data.study",
    "Sweep": "experiments.sweep",
    "app": "layouts.hosting.cell",
    "autocorrelation": "api.studies",
    "compare": "api.judging",
    "cross_validate": "api.judging",
    "example": "data.examples",
    "exploration": "api.studies",
    "fit": "api.fits",
    "headline": "wording.findings",
    "load": "data.loading",
    "power_scaling": "api.judging",
    "ratios": "api.studies",
    "read_fit": "api.files",
    "read_project": "api.files",
    "run": "api.rerun",
    "search": "api.experiments",
    "simulate": "api.experiments",
    "sweep": "api.experiments",
}


def __getattr__(name: str) -> object:
    """The scientific libraries take seconds to load, so that waits until one of these names is used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'spatialapp' has no attribute '{name}'")
    return getattr(import_module(f"spatialapp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
