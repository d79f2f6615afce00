from concurrent.futures import Executor, Future

from spatialapp.workers.channel import WorkerError


class Here(Executor):
    """Runs each task at once. `faults` maps the numbers of tasks, from 1, to what they raise instead."""

    def __init__(self, faults=None):
        self.faults = faults or {}
        self.submitted = 0

    def submit(self, task):
        self.submitted += 1
        future = Future()
        fault = self.faults.get(self.submitted)
        if fault is not Pending:
            future.set_exception(fault) if fault else future.set_result(task())
        return future


class Pending:
    """As a fault: the task never ends."""


def unlucky():
    return Here({1: WorkerError("The fitting process stopped unexpectedly.")})


def interrupt(stage, share):
    """As `progress`: the user presses Ctrl-C."""
    raise KeyboardInterrupt
