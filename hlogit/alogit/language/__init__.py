"""The text of a control file: its statements, expressions and $ commands."""
