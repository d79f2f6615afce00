"""The scalar parameters of a model: what they are called, and their priors.

Read in this order:

- `names`: a parameter or effect as a value that prints its name.
- `priors`: the distributions that a user can write.
- `mixing_prior`: the penalised complexity prior of BYM2's mixing, which depends on the map.
- `parameter`: a parameter with its prior, and the unconstrained form of it that samplers move.
"""
