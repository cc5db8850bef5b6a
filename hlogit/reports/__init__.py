"""Records laid out as documents, and one renderer for each output format."""
