"""What estimating latent classes adds: starts, checks, named faults, and the classes' order."""
