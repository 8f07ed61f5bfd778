version: 1
name: released
drones: [cf1]
steps:
  - takeoff: {height: 1.0, seconds: 1.5}
  - flip: {controller: nominal}
  - land: {}
