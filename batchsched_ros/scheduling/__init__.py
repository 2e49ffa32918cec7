"""Scheduling methods, their bounds, and the sliding horizon."""
