"""The kinds of experiment that a project can hold, by the name under which each is saved."""

from spatialapp.experiments.experiment import Experiment
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep

KINDS: dict[str, type[Experiment]] = {Sweep.kind: Sweep, Search.kind: Search, Simulation.kind: Simulation}
PLURALS = {Sweep.kind: "sweeps", Search.kind: "searches", Simulation.kind: "simulations"}
