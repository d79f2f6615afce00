"""What one tab knows, and the work that it has running.

`state` is the analysis itself: start there. `run` follows tasks in the tab's worker process; `experiment_run` and
`fit_run` build on it. `keeper` autosaves. `uploads` reads the files that a user sends.
"""
