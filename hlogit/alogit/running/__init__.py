"""The steps of a run: process the data, estimate, apply."""
