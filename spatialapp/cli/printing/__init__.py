"""What the commands print. `console` writes tables and notes; the other files lay out one kind of result each."""
