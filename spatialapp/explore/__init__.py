"""What the data show before any model is fitted: autocorrelation, local clusters, overdispersion and collinearity."""
