"""A fit's draws: the forms that they take, and the tables that are read from them.

Read in this order:

- `posterior`: a model with its draws, from which each row's predictors are rebuilt.
- `field_priors`: each field's prior in each draw.
- `areas`: the draws of each area's fitted value.
- `effects`: the draws of each term's effect.
- `tree`: how a finished fit keeps all of these, as an `xarray.DataTree`.
- `quantiles`: how a finished fit keeps the distributions of its fitted values.
- `summaries`: means, intervals and signs.
- `panel`: the tables over the periods of a panel.
- `varying`: the tables of coefficients that vary.
"""
