"""Stage 4: tables, pictures and files for people."""
