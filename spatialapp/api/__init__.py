"""The actions of an analysis. Python users, the app and the command line all call these functions.

In the order of an analysis: `studies` looks at the data, `fits` fits one model, `judging` compares fits, `experiments`
makes many, `files` saves, opens and exports them, and `rerun` follows a saved recipe. `load` and `example` are in
`data/`.

Those that `spatialapp` does not export, such as `fit_model`, serve the public ones, and the callers that already hold
their arguments as values. docs/architecture.md says which function starts each action.
"""
