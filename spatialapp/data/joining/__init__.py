"""From the tables of a registry extract to the rows of a study."""
