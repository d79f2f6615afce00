"""How well one fit predicts rows that are left out."""
