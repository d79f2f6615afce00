"""What a report says, from the findings for its reader down to the detail for its checker.

- `document`: the blocks that a report is made of. The formats lay them out.
- `findings`, `results`, `data`, `model` and `alternatives`: its sections, in the order in which they appear.
- `report`: the whole, with the methods at its end.
"""
