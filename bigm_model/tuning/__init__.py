"""Calibration, recentring, polishing and sweeps."""
