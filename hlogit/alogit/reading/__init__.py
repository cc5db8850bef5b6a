"""Reads a whole control file, and passes its records through the compiled program."""
