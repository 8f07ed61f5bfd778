# A plant whose radio is as poor as that of the worst public flight logs. Use it with --plant.
version: 1
base: cf21
broadcast_loss: 0.45
blackout: 0.2
blackout_interval: 30
