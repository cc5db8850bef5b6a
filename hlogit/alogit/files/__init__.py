"""The files that a control file reads and writes, other than its LOG and F12."""
