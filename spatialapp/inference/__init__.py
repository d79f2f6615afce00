"""Turns a resolved model into posterior draws. The only folder of spatialapp that loads JAX.

Read in this order:

- `samplers`: the registry of samplers, and the user's choice among them. It loads no JAX.
- `sampling`: starts the chosen sampler, falls back to NUTS, and collects draws.
- `common/`: the model as arrays, and what else the samplers share.
- `gaussian/`, on top of `algebra/`: turns a standard normal vector into coefficients and effects.
- `nuts`, `whitened/` and `gibbs/`: the three samplers. Each move has a file that states its target, its proposal and
  its acceptance ratio.
- `kernel`: the whitened transition for users of NumPyro. `repeats`: many fits of one model, for simulations.

docs/glossary.md explains the few words that are our own.
"""
