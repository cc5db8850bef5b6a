"""Scenarios for a model of a table: their keys, and the table as each of them changes it."""
