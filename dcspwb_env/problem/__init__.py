"""What is played: plants, instances and scenarios, each checked as it is made."""
