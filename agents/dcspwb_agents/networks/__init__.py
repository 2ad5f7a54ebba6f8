"""Networks that are defined once, and run on NumPy or on torch. Only `torch_layers` and `masked_policy` need torch."""
