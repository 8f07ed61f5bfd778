"""`gcs reproduce`: the paper's simulation study."""
