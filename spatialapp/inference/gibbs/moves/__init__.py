"""The moves of a Gibbs sweep."""
