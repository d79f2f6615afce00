"""What was asked for, without results, and how it is done again."""
