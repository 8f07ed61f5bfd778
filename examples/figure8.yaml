# A figure of eight, 1 m by 0.4 m, from a Crazyswarm polynomial file. For twice the speed: --set timescale=0.5
version: 1
name: figure of eight
drones: [cf1]
variables: {timescale: 1}
steps:
  - takeoff: {height: 1.0}
  - trajectory: {file: figure8.csv, timescale: "${timescale}"}
  - land
