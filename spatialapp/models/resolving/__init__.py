"""From a `ModelSpec` and a `Study` to a `Model`: all that can be known before sampling. Bad input is refused here.

Read in this order:

- `resolved`: what a `Model` and its predictors are.
- `resolve`: the steps that make one. They are in `spec_formulas`, `response`, `collinearity`, `placing` (terms),
  `coefficients` (their default priors), `gibbs_limits` and `notes`.
- `resolution`: a model as plain values, which a fit keeps.
- `surface` and `smoothness`: questions about a model's covariates.
"""
