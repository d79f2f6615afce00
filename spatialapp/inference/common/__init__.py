"""What all samplers share.

Read in this order:

- `latent`: the model as a sampler sees it. `assembly` builds that, and `reporting` turns draws back into parameters.
- `interface`: what a sampler is given, and what it must offer.
- `surrogate`: the quadratic that stands in for the log likelihood in proposals.
- `convergence`: R-hat and effective sample sizes.
- `chains` (threads and progress), `runtime`, `compilation_cache` and `trace_cache` (setting JAX up).

`chains` and `convergence` load no JAX, so any process may import them.
"""
