"""The results table: `dcspwb results`."""
