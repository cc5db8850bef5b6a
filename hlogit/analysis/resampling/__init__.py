"""Estimating again with other weights: validation, the jackknife and the bootstrap."""
