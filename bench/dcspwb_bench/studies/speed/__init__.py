"""The measurements of `dcspwb speed`. docs/speed.md gives the method."""
