"""The policy `agent`: one network for any plant. Only `training` needs torch."""
