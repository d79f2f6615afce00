"""Values as the JSON manifest and the arrays of a saved file.

A *record* is a JSON object in the manifest. docs/files.md describes their keys, which must never change: a new key
may be added, and is read with a default. Each `store_` function has its `read_` function beside it.

- `archive`: the container, with its checksums and its guard on memory, and how tables and arrays are kept in it.
- `flat_records`: small dataclasses, which are saved under the names that it lists.
- `study_records`, `resolution_records` and `fit_records`: a study, a resolved model and a fit.
- `migration`: what a fit from a file of version 1 lacks.
- `project_records`: the whole.
"""
