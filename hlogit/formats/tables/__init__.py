"""Model files, and the tables and data frames that they describe."""
