"""From a weighed copter to its own airframe and table: what `gcs calibrate` does."""
