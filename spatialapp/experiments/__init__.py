"""Many fits at once, on any `concurrent.futures.Executor`.

Start with `experiment.py`: an experiment is a value that knows its tasks and holds those that have ended. `driver.py`
runs the rest. There are four kinds:

- `cross_validation.py`: refits without some rows, to score a fit where importance sampling cannot.
- `sweep.py`: one model under several priors, neighbour rules or spatial terms. `suggestions.py` has the values worth
  trying, and `shifts.py` judges how far the results moved.
- `search.py`: many models, ranked. `candidates.py` says which are tried.
- `simulation.py`: a simulation study. `scenarios.py` draws the data, `replicates.py` fits them and `performance.py`
  sums up the estimates.

`variants.py` edits formulas for sweeps and searches, and `kinds.py` names the experiments that a project can hold.
"""
