"""Turns the keys of a model file, or Python's keywords, and a table into a study."""
