"""Every synthetic plant and stream, beyond the fixed scenarios. None of it comes from public data."""
