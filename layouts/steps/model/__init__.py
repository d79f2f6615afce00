"""Step 4: Model.

`step` holds the family and the sampling, and turns each edit into a new `ModelSpec`. `preset_picker` offers whole
models to start from, `predictor_editor` and `varying_editor` build the formulas, `prior_editor` sets the priors, and
`description` words the model that results.
"""
