"""What a model is: its family, its terms, its formulas and its priors. Nothing here samples.

A user's `ModelSpec` (`spec`) meets a `Study` in `resolving`, which gives the `Model` that samplers and results read.
Its ingredients, each of which builds on those before it, are:

- `arrays` and `numerics`: densities here run on NumPy or on JAX arrays, and nothing imports JAX at load.
- `distributions` and `families`: the likelihood.
- `parameters`: names and priors.
- `fields` and `terms`: the random effects. Terms and families cite their sources through `references`.
- `formulas`: from a formula's text to its terms and its design matrix.

`recommending`, `presets` and `choices` help to write a spec: a first model, published models, and what else is allowed.
"""
