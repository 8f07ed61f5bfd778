# Three drones flip together. Stand them side by side, 1 m apart, with their noses the same way.
version: 1
name: three flips
drones: [cf1, cf2, cf3]
steps:
  - takeoff: {height: 1.0}
  - hover: {seconds: 1}
  - flip: {controller: nominal}
  - land
