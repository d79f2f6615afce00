"""The moves of a Gibbs sweep. Each file states the target, proposal and acceptance ratio r of its moves.

A proposal is accepted with probability min(1, r). A star marks what is proposed. The notation is that of
`gibbs.model`, and pi is the density of `gibbs.target`. Read in this order:

- `noise`: random numbers, and the Crank-Nicolson step that most moves use.
- `scalars`: idle scales, the dispersion and the share of extra zeros.
- `one_effect`: a state or a scale, with the coefficients and one effect following.
- `joint`: the same with all effects following, by way of `joint_dense` or `joint_sparse`.
- `correlations`: those of mcar.
- `clusters/`: labels, atoms and weights.

Ratios without a source of their own follow Hastings (1970), Biometrika 57, 97-109, and Tierney (1994), Markov chains
for exploring posterior distributions, Annals of Statistics 22, 1701-1728.
"""
