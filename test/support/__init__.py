"""Shared by the tests, the launch tests and the benchmarks."""
