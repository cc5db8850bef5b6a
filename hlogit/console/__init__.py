"""The command line, the batch loop and the menu."""
