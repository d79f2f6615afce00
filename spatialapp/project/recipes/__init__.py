"""What was asked for, without data or results, and how it is done again.

- `recipe`: the calls that made a project, as plain values.
- `replay`: makes those calls.
- `renewal`: makes a recipe's studies again, from its own files or from new ones.
"""
