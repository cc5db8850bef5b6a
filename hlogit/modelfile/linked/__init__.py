"""Data in several files: joined tables, a table of alternatives, and zone matrices."""
