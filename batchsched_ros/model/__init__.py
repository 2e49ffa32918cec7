"""Dynamics, sensors, limits and the validated, immutable Problem."""
