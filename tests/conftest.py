"""Settings for every test."""

import os
import tempfile
from pathlib import Path

# Tests share compiled code with one another, and leave the user's own cache alone.
os.environ.setdefault("SPATIALAPP_CACHE", str(Path(tempfile.gettempdir()) / "spatialapp-test-cache"))
