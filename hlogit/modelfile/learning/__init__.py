"""What a model must learn from its table before the cases can be read: its Coding."""
