"""The kinds of experiment, by the name under which each is saved."""

from typing import Any

from spatialapp.experiments.batch import Experiment
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep

KINDS: dict[str, type[Experiment[Any]]] = {kind.kind: kind for kind in (Sweep, Search, Simulation)}
