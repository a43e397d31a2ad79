"""Comparing, sensitivity and calibration. These only read results and ask for more runs."""
