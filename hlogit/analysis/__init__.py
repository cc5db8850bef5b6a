"""What is computed from a model and its parameter values. Every result is a frozen record."""
