version: 1
ideal: false
mass: 0.033
inertia: [1.4e-05, 1.4e-05, 2.17e-05]
center_of_mass: [0.0, 0.0, 0.0]
extra_mass: 0.002
extra_mass_at: [0.025, 0.015, -0.01]
disturbance: [0.0, 0.0, 0.0]
drag: 0.3
ideal_max_thrust: 0.64
propellers: original
thrust_curve: null
rotor_strength: [1.0, 1.0, 1.0, 1.0]
motor_lag: 0.072
motor_delay: 0.004
charge: 1.0
capacity_mah: 250.0
full_throttle_current: 4.7
battery_sag: 0.9
gyro_noise: 0.03
gyro_bias: 0.002
gyro_scale: 1.0
accelerometer_noise: 0.5
accelerometer_bias: 0.05
mocap_rate: 120.0
mocap_latency: 0.008
mocap_noise: 0.0003
mocap_noise_deg: 0.3
mocap_height: 0.0
mocap_pitch_deg: 0.0
mocap_max_tilt_deg: 100.0
radio_delay: 0.003
radio_rate: 350.0
shared_radio_rate: 300.0
app: true
firmware_release: '2026.08'
protocol_version: 12
sd_card: true
uptime: 0.0
heading_deg: 0.0
