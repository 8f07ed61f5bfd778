version: 1
name: fault campaign, two drones
drones: [cf1, cf2]
steps:
  - takeoff: {height: 1.0}
  - goto: {position: [0.5, 0.3, 0], relative: true}
  - hover: {seconds: 1}
  - flip: {}
  - land: {}
