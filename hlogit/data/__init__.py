"""Observations in blocks, in memory or on disk."""
