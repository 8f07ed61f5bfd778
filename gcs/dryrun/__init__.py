"""Dry runs. The only package that imports the virtual lab."""

# For `gcs.service.admission.admit`. A name, so that the daemon need not import the simulator.
REHEARSER = "gcs.dryrun.policy:require_rehearsed"
LARGEST_SEED = 2**47  # the bits above tell a run's drones apart
