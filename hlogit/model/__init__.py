"""What is estimated: the tree, the utilities, and the parameters with their constraints."""
