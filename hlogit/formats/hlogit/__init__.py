"""The profile, parameter file and data files of an HLOGIT study."""
