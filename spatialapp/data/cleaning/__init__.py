"""What the cells of a table mean: ids, numbers, marks, periods and levels."""
