"""Timing scripts. Each compares two ways of doing the same work in one run: `python -m tests.benchmarks [NAME]...`."""
