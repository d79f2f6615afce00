"""What is published: reports, maps, tables, draws and code, all under one release rule.

Results travel one way. In the order in which to read them:

- `exporting`: the one entry, for Python, the command line and the app. `choices` are its options.
- `release/`: applies the release rule to a fit.
- `tables`, `figures/`, `methods/` and `report/`: what is made of the released results. They share `text` and `cells`.
- `publication`: all that, and nothing that holds a hidden count, as the one value that a writer is given.
- `formats/`: the registry of formats, and their writers.
"""
