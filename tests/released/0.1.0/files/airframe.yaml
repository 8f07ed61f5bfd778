# From `gcs identify`, in SI units.
version: 1
name: airframe
mass: 0.033
inertia: [1.4131e-05, 1.4131e-05, 2.1904e-05]
center_of_mass: [0.0014259, 0.00085875, 0.0]
lever: 0.0325
yaw_ratio: 0.00735086
drag: 0.3
motor_lag: 0.073282
motor_delay: 0.0035121
thrust_curve: [-0.012698, 0.04305, -0.017043, 0.0056378]
max_thrust: 0.41686
battery_sag: 0.9
ideal: false
