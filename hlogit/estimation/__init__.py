"""Optimizers, covariance matrices, and the diagnosis of what went wrong."""
