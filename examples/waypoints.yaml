# A smooth curve through ten points of the room. For half the speed: --set timescale=2
version: 1
name: ten waypoints
drones: [cf1]
variables: {timescale: 1}
steps:
  - takeoff: {height: 1.0}
  - trajectory: {file: waypoints.csv, relative: false, timescale: "${timescale}"}
  - land
