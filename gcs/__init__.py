"""Ground station for backflips on Crazyflie quadcopters. Its Python API is in docs/api.md."""

import sys

from gcs.moved import OldNames

__version__ = "0.2.0"

sys.meta_path.insert(0, OldNames())
