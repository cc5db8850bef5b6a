"""ALOGIT's control files, the data that they read and write, and F12 files."""
