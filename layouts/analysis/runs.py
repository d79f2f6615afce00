"""Moved to run.py."""  # TRANSITION

from spatialapp.layouts.analysis.experiment_run import ExperimentRun as ExperimentRun  # TRANSITION
