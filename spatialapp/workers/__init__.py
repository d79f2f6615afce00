"""Runs fits in other processes, with progress and Cancel.

- `channel.py`: the messages between a worker process and its parent.
- `serve.py`: the worker's side. `pool.py`: the parent's side, as a `concurrent.futures.Executor`.
- `cluster.py`: a Dask cluster as another executor.
- `local.py`: which executor an experiment gets, and how many processes the machine has room for.

Only `local.py` loads the scientific libraries, so the app can start a worker before it has loaded them itself.
"""
