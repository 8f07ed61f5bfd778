# Ten backflips in a row, as in the paper's experiment. A flip that ends far from its entry point ends the mission.
version: 1
name: ten flips
drones: [cf1]
steps:
  - takeoff: {height: 1.0}
  - hover: {seconds: 1}
  - repeat:
      times: 10
      steps:
        - flip: {controller: nominal}
        - expect: {end_error: 0.1}
  - land
