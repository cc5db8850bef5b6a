"""The commands that batch mode, the menu and the Python API share. They never print."""
