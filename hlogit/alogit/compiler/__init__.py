"""From statements to a program for the machine, and from utilities to a Model."""
