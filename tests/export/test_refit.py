from tests.export.release.test_refit import RATE as RATE  # TRANSITION
from tests.export.release.test_refit import SHORT as SHORT  # TRANSITION
from tests.export.release.test_refit import loaded as loaded  # TRANSITION
from tests.export.release.test_refit import simulated as simulated  # TRANSITION
