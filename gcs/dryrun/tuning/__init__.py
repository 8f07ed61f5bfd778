"""`gcs tune`: feedforward flips flown on a plant, for the optimiser to judge."""
