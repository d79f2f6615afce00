"""The actions of an analysis. Python users, the app and the command line all call these functions.

In the order of an analysis: `studies` looks at the data, `fits` fits one model, `judging` compares fits, `experiments`
makes many, `files` saves, opens and exports them, and `rerun` follows a saved recipe.
"""
