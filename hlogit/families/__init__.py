"""One object for each model family, which the rest of the code asks instead of testing names."""
