"""Charts as inline SVG, one kind to a module. They are drawn here to work without matplotlib."""
