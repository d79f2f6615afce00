"""What a fit reports. Only `fitting` needs JAX; a finished `Fit` holds NumPy and xarray values."""
