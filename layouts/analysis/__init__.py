"""What one tab knows, and the work that it has running.

`state` is the tab's analysis: its document, its results and where the user is looking. Start there. `turns` does what
the user asks for in order. `work` holds the fits and experiments: each is a `run` in the tab's worker process, on which
`experiment_run` and `fit_run` build. `snapshot` makes a project of it all, which `keeper` autosaves.
"""
