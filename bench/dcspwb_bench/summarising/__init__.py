"""Stage 3: from runs to figures and their intervals."""
