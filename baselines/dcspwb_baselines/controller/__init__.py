"""The live controller: a policy's advice for a running line, and the journal of its events."""
