"""The experiments of Zhang and Ding (2023), redone on generated streams. `dcspwb paper` runs them."""
