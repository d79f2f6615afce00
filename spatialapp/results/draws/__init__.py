"""How a fit keeps its draws, and the tables that are read from them."""
