version: 1
name: fault campaign
drones: [cf1]
steps:
  - takeoff: {height: 1.0}
  - goto: {position: [0.5, 0.3, 1.0], yaw_deg: 60}
  - hover: {seconds: 1}
  - flip: {}
  - land: {}
