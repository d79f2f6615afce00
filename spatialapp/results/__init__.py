"""A `Fit`, and all that is worked out from its draws.

Only `fitting` needs JAX; a finished fit holds NumPy, pandas and xarray values. Start with `fit`, which is what users
see, and `fitting`, which makes one. Each line here uses only those above it:

- `draws/`: the forms of the draws, and the tables that are read from them.
- `covariates/`: ratios, contrasts, curves and marginal effects.
- `marginals/`: the distributions of the fitted values, more precisely than the plain draws give them.
- `scores/`: DIC, WAIC and leave-one-out.
- `diagnostics/`: convergence, and checks of the model against its data.
- `maps`: the fitted values' draws, with their convergence and their quantiles.
- `meaning`, `superseded`: what a fitted value is, and what has changed since version 1.
- `memory`: whether a fit will fit in this computer.
- `fit`: the class `Fit`. What is above takes a model and its draws, never a `Fit`.
- `sampling_loop`, `fitting`: how long to sample, and all that is done once the draws are in.
- `comparing/`, `power_scaling`: questions about finished fits.
"""
