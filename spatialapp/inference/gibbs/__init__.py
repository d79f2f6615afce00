"""The Gibbs sampler, for selection, clusters and mcar."""
