# A feedforward backflip. The parameters come from:
#   gcs tune --out examples/feedforward-cf21.yaml
version: 1
name: feedforward flip
drones: [cf1]
steps:
  - takeoff: {height: 1.0}
  - hover: {seconds: 1}   # the hover's thrust trim is all that tells the flip the copter's weight
  - flip: {method: feedforward, parameters: feedforward-cf21.yaml}
  - land
