# The paper's experiment: a bolt that the airframe does not state disturbs the flip, and a Gaussian process
# learns to cancel that. The nominal flip has only what the hover showed of it. The run's report lays the
# three flips over each other.
#   gcs run examples/bolt.yaml --sim --plant bolt
# The learn step needs the extra `learn`.
version: 1
name: bolt
drones: [cf1]
steps:
  - takeoff: {height: 1.0}
  - hover: {seconds: 1}
  - flip: {controller: nominal}
  - land
  - learn: {inputs: paper}  # fetches the SD log and trains a table, which is uploaded before the next take-off
  - takeoff: {height: 1.0}
  - hover: {seconds: 1}
  - flip: {controller: adaptive}
  - hover: {seconds: 1}
  - flip: {controller: robust}
  - land
