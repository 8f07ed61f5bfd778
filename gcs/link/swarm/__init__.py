"""More than two drones on one dongle: their poses are broadcast, and one scheduler polls them."""
