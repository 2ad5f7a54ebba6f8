"""The algorithms of Zhang and Ding (2023), and two yardsticks."""
