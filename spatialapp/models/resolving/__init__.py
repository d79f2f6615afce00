"""From a `ModelSpec` and a `Study` to a `Model`."""
