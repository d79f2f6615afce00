from spatialapp.data.guessing import attribute_columns as attribute_columns  # TRANSITION
from spatialapp.data.guessing import covers as covers  # TRANSITION
from spatialapp.data.guessing import guess_ids as guess_ids  # TRANSITION
from spatialapp.data.guessing import guess_labels as guess_labels  # TRANSITION
from spatialapp.data.guessing import guess_layout as guess_layout  # TRANSITION
from spatialapp.data.outcomes.roles import guess_roles as guess_roles  # TRANSITION
