"""A kernel for each model family, and their sum over chunks of data."""
