"""Cases and their denominators, taken from a study."""
