"""What the planner and the offline solver share."""
