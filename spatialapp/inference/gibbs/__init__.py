"""The Metropolis-within-Gibbs sampler, for varying coefficients with selection, clusters or mcar.

The model is that of Cai, Lawson, Hossain, Choi, Kirby and Liu (2013), section 2. The sampler is not theirs.

To audit it, read in this order:

- `model` and `state`: the notation, what is fixed, and what is sampled.
- `stick_breaking` and `mcar`: the priors of clusters and of correlated fields.
- `target`: the joint density.
- `sweep`: the order of the moves. Each move has its own file in `moves/`.

The rest prepares and runs the sweep:

- `assembly`, with `grouping` and `pairings`, builds the arrays. `reporting` turns draws back into parameters.
- `tuning` fits the surrogate and the pseudo-priors, and `chains` runs warm-up and then the chains.
- `kernel` offers the sweep to NumPyro.
"""
