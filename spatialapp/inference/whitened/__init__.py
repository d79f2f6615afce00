"""The whitened sampler, which is the default."""
