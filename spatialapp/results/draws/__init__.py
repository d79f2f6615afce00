"""A fit's draws: the forms that they take, and the tables that are read from them.

Read in this order:

- `posterior`: a model with its draws, from which each row's predictors are rebuilt.
- `areas`: the draws of each area's fitted value.
- `effects`: the draws of each term's effect.
- `tree`: how a finished fit keeps all of these, as an `xarray.DataTree`.
- `summaries`: means, intervals and signs.
- `panel`: the tables over the periods of a panel.
- `varying`: the tables of coefficients that vary.
"""
