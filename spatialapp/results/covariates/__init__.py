"""What the covariates do, read from the fitted function."""
