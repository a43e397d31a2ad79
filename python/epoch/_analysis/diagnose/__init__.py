"""Burn-in, stationarity and ergodicity."""
