"""Users' models as policies, each shown what it was shown in training. Nothing here imports torch."""
