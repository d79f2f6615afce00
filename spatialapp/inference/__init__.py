"""Turns a resolved model into posterior draws. The only part of spatialapp that runs JAX."""
