# Two drones change places, one over the other. Stand cf1 at x = y = 0, and cf2 1 m from it along y.
version: 1
name: crossing
drones: [cf1, cf2]
crossing: true
variables: {seconds: 2}
steps:
  - takeoff: {height: 0.5}
  - goto: {drone: cf2, position: [0, 1, 1.35]}
  - parallel:
      - goto: {drone: cf1, position: [0, 1, 0.5], seconds: "${seconds}"}
      - goto: {drone: cf2, position: [0, 0, 1.35], seconds: "${seconds}"}
  - land
