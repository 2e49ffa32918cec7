"""Switching the sensors' drivers."""
