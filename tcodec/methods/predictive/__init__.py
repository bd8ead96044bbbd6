"""The predictive method: lossless, or with a bound on the error of every sample."""
