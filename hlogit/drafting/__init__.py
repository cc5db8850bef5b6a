"""Drafts a model file from a table alone. What the data leaves open is asked, never assumed."""
