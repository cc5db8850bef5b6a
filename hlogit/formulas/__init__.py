"""The formula language: its tree, parser, values and derivatives. It knows no tables."""
