"""Readers and writers of files. They know their format and nothing of how to estimate."""
