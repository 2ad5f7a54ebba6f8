"""The `agent` of release 0.2.0. Its weights still play, and its checkpoints still resume."""
