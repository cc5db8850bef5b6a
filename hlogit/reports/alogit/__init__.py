"""The reports of ALOGIT runs: their records, their layouts and the LOG."""
