"""From flights to models: the airframe's constants, the Gaussian processes and their tables."""
