"""Scalar parameters, their names and their priors."""
