"""Turns of phrase that many sentences share."""


def all_areas(*, has_map: bool) -> str:
    """What to call all the areas of a study together."""
    return "the whole map" if has_map else "the whole region"


def spoken(column: str) -> str:
    """A column's name as it stands in a sentence."""
    return f"'{column.replace('_', ' ')}'"


def interval_of(level: float) -> str:
    """As in "95% interval"."""
    return f"{level * 100:g}% interval"
