"""Backbones, benchmarks, reports and the command line."""
