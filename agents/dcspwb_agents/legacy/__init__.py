"""The encoders that released weights need. They are frozen: a new network takes an observation of the env instead."""
