"""Options that commands share. `groups` turns a dataclass into options; `data` and `model` are the large groups."""
