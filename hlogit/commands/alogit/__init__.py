"""The steps of an ALOGIT run: process the data, estimate, apply."""
