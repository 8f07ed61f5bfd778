# From `gcs tune`: |e| = 0.0002 after 150 evaluations, seed 0.
# The parameters are U1 (m/s2), t1 (s), t3, U5 and t5. They hold only for what follows.
version: 1
parameters: [12.255358880343971, 0.6323317672056944, 0.06660224250149997, 12.25525293664374, 0.568518828272276]
envelope: {u_min: 3.0303030303030303, u_max: 12.266666666666666, turning: 31.27734033245845, coast_rate: 26.0}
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
  gains: null
