"""What may be published of a fit, under the release rule. Every export takes its values from here.

With a refit, the fit that is published knows of each hidden count only that it is hidden, and only the cells that
would hold one are blank. Without a refit, the values from which a count follows most easily are masked too, which
does not stop a statistician. docs/exports.md lists them, and what no rule protects against.

In the order in which to read them:

- `subject`: the fit that an export is about, and what else in its project bears on it.
- `small_counts`: which counts are hidden.
- `refitting`: fits the models again without those counts.
- `masks`: where each column, map and variable must be blank.
- `areas`, `maps` (with `sheets` and `classing`): the table of areas and the maps, under those masks.
- `released_fit`: all this as one value, which `apply_rule` makes.
- `draws`, `covariates`, `ledger`: the other results that can tell a count.
"""
