# Eight backflips at once: gcs run examples/swarm/flips.yaml --lab examples/swarm/lab.yaml --sim --fast
version: 1
name: eight flips
drones: [cf1, cf2, cf3, cf4, cf5, cf6, cf7, cf8]
steps:
  - takeoff: {height: 1.0}
  - hover: {seconds: 1}
  - flip: {}
  - land: {}
