"""Benchmarks, each driving the same Gate that users get."""
