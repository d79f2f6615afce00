"""Step 3: Explore. `step` asks for the exploration, and `findings` lays it out."""
