# Two laps of 0.5 m radius and 6 s, nose first. They begin and end in motion, so gcs adds a lead-in and a lead-out.
version: 1
name: two laps
drones: [cf1]
steps:
  - takeoff: {height: 1.0}
  - trajectory: {file: circle.csv}
  - land
