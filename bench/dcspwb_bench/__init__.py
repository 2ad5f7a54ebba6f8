"""Suites, comparisons, statistics, reports and the `dcspwb` command."""
