"""What a run has to report: its records, their layouts and the LOG."""
