"""Reads and writes tables of any format, and knows nothing of models."""
