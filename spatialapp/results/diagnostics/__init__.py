"""Whether a fit can be trusted.

Have the chains converged?

- `verdict`: the rule, and the `Diagnostics` that a fit keeps.
- `parameters`: R-hat and effective sizes of the parameters, and what the data added to their priors.
- `area_convergence`: R-hat and effective sizes of the fitted values.

Does the model suit the data?

- `checks`: posterior predictive checks, and the residuals.
- `part_levels`: whether the separate parts of a map need levels of their own.
- `separation`: covariates that predict some counts perfectly.
"""
