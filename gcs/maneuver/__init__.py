"""Planning: the flip, its primitives, the gains and the Bayesian optimiser."""
