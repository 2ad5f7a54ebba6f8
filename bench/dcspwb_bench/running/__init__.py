"""Stage 2: playing each run, here or on workers, and keeping it in a journal."""
