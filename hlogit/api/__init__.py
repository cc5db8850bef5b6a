"""The Python interface. It runs the same commands as the console, and prints only if asked."""
