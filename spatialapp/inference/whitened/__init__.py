"""The whitened sampler, which is the default.

Under a quadratic surrogate of the log likelihood, the Gaussian vector x given theta has a mean m(theta) and a
precision L L'. The sampler writes x = m + L⁻ᵀ z and samples (theta, z), which are nearly independent, with z nearly
standard normal. Each step moves theta with z held, and then z with theta held. Both moves are accepted by the true
posterior.

To audit it, read in this order:

- `target`: the density of (theta, z). It rests on `gaussian.layout`.
- `move_theta`, with its proposal in `proposal` and `warp`.
- `move_z`.
- `schedule`, `state` and `transition`: which steps make a transition, what they carry, and the compiled loop.

The rest only tunes the moves, and stops before the first draw is kept:

- `surrogate` and `drift` fit the quadratic, and `laplace` finds a place to start. `gaussian.interpolation` spares
  factorisations.
- `tuning` learns the proposal and the number of leapfrog steps.
- `runner` calls the compiled loop, and `chains` runs warm-up and then the chains.
"""
