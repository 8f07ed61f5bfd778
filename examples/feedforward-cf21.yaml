# From `gcs tune`: |e| = 0.00026 after 150 evaluations, seed 0.
# The parameters are U1 (m/s2), t1 (s), t3, U5 and t5. They hold only for what follows.
version: 1
parameters: [12.259402096167921, 0.6566328904675047, 0.06439025789072447, 12.25600806195709, 0.5529983326502729]
envelope: {u_min: 3.0303030303030303, u_max: 12.266666666666666, turning: 31.27734033245845, coast_rate: 26.0}
airframe:
  version: 1
  base: cf21
  name: cf21
  mass: 0.033
  inertia: [1.9e-05, 1.9e-05, 2.9e-05]
  center_of_mass: [0.0, 0.0, 0.0]
  lever: 0.03253
  yaw_ratio: 0.00735086
  drag: 0.4
  aero_moment: [0.0005, 0.00065]
  imu_delay: 0.003
  motor_lag: 0.072
  motor_delay: 0.004
  thrust_curve: [-0.01483074, 0.04724465, -0.01847364, 0.00596092]
  max_thrust: 0.44
  battery_sag: 0.84
  ideal: false
  gains: null
