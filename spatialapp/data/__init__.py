"""Reads maps and tables, joins them by id and finds neighbours. The result is a `Study`."""
