from spatialapp.experiments.driver import WIDTH as WIDTH  # TRANSITION
from spatialapp.experiments.driver import Driver as Driver  # TRANSITION
from spatialapp.experiments.driver import run as run  # TRANSITION
from spatialapp.experiments.experiment import E as E  # TRANSITION
from spatialapp.experiments.experiment import Experiment as Experiment  # TRANSITION
from spatialapp.experiments.experiment import Tables as Tables  # TRANSITION
from spatialapp.experiments.experiment import Task as Task  # TRANSITION
