"""What the covariates do, read from the fitted function and not from single coefficients.

Read in this order:

- `slopes`: one number for each variable, at the covariates' means.
- `marginal_effects`: that slope on the scale of the map.
- `contrasts`: what a change in a variable does at stated values of the others, as plain values.
- `settings`: at which values contrasts are read, unless the user says.
- `mean_function`: the fitted mean, which gives the ratios, contrasts and curves.
"""
