"""The experiments behind the figures of the manual."""
