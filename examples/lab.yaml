# Where Motive and the drones are, and the rules of the room. Metres, with z up.
# `gcs doctor --lab FILE` checks it against the real set-up.
version: 1

mocap:
  server: 127.0.0.1  # CHANGE to the address of the PC that runs Motive
  up_axis: y  # as in Motive's streaming settings: y or z

# CHANGE to the box that the cameras cover and that is free to fly in. The lowest z is the floor.
volume:
  min: [-2, -2, 0]
  max: [2, 2, 2.5]

# CHECK each drone:
#   uri: radio://DONGLE/CHANNEL/RATE/ADDRESS; docs/swarms.md says how many drones a dongle serves
#   body: the rigid body's name in Motive
#   airframe: a preset, a file, or keys that change a preset: {base: cf21, mass: 0.035}
#     cf21      a Crazyflie 2.1 with its original propellers, usually marked A or B
#     cf21plus  a Crazyflie 2.1+, or any 2.1 with propellers marked 47-17
#     cf21bl    a Crazyflie 2.1 Brushless with its guards
#     Each includes an SD deck and markers, and has its own build of the firmware.
#   table: a file from `gcs calibrate`, for flips with the controller `robust`
#   position_only: true never forwards the body's attitude
drones:
  cf1:
    uri: "radio://0/80/2M/E7E7E7E7E7"
    body: "cf1"
    airframe: cf21
    position_only: false

# The least horizontal distance between drones.
separation: 0.4

# A flip is flown only after it has succeeded this often in `gcs rehearse`.
rehearsal:
  required: true
  runs: 100
  successes: 99
