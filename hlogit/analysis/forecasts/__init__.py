"""Demand under scenarios, with standard errors; consumer surplus; calibration to known shares."""
