"""Stage 1: from names to the cases and policies that are played."""
