# From `gcs tune`: |e| = 7.5 after 3 evaluations, seed 0.
# The parameters are U1 (m/s2), t1 (s), t3, U5 and t5. They hold only for what follows.
version: 1
parameters: [16.99801899364627, 0.19241705280291027, 0.17723381018278006, 15.058489689996364, 0.2086362325837141]
envelope: {u_min: 3.5714285714285716, u_max: 17.857142857142858, turning: 45.99999999999999, coast_rate: 23.0}
airframe:
  version: 1
  name: paper
  mass: 0.028
  inertia: [1.4e-05, 1.4e-05, 2.17e-05]
  center_of_mass: [0.0, 0.0, 0.0]
  lever: 0.0325
  yaw_ratio: 0.00735086
  drag: 0.0
  motor_lag: 0.0
  motor_delay: 0.0
  thrust_curve: [-0.01483074, 0.04724465, -0.01847364, 0.00596092]
  max_thrust: 0.64
  battery_sag: 0.0
  ideal: true
  gains: {k_r: 4.5, k_v: 0.3, k_attitude: 0.2, k_omega: 0.002}
