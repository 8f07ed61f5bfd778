version: 1
mocap: {server: 127.0.0.1, up_axis: y, command_port: 1510}
volume:
  min: [-2.0, -2.0, 0.0]
  max: [2.0, 2.0, 2.5]
drones:
  cf1:
    uri: udp://127.0.0.1:19850
    body: cf1
    airframe:
      version: 1
      name: lab
      mass: 0.033
      inertia: [1.4e-05, 1.4e-05, 2.17e-05]
      center_of_mass: [0.0, 0.0, 0.0]
      lever: 0.0325
      yaw_ratio: 0.00735086
      drag: 0.3
      motor_lag: 0.072
      motor_delay: 0.004
      thrust_curve: [-0.01483074, 0.04724465, -0.01847364, 0.00596092]
      max_thrust: 0.44
      battery_sag: 0.9
      ideal: false
    position_only: false
rehearsal: {required: false, runs: 100, successes: 99, dispersion: normal}
separation: 0.4
