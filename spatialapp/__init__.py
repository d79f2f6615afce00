"""Bayesian spatial regression and disease mapping. Start with `example` or `load`, then `fit`, or `app`."""

# ruff: noqa: F405
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.api import *  # noqa: F403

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


def __getattr__(name: str) -> Any:
    """The scientific libraries take seconds to load, so that waits until one of these names is used."""
    if name not in __all__:
        raise AttributeError(f"module 'spatialapp' has no attribute '{name}'")
    from spatialapp import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
