"""Users' models as policies, each shown what it was shown in training. Only reading a `.zip` needs torch."""
