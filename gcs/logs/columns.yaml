# What each exported column means, by table. A key names one column or several.
# An entry is [unit, frame, meaning] and, for some, their codes. A unit of "1" is a pure number.

any:
  t: [s, "", Time since the run began]

drone/state: &state
  t: &arrival [s, "", "When it reached the ground, since the run began"]
  tick: &tick [ms, "", "The copter's clock at the sample, since boot; it wraps at 2^24"]
  position: &position [m, world, "Position: x, y, z, with z up"]
  velocity: &velocity [m/s, world, "Velocity: x, y, z"]
  quaternion: &quaternion ["1", body to world, "Attitude: x, y, z, w (the scalar is last)"]
  rate: &rate [rad/s, body, "Angular rate about x (forward), y (left), z (up); a backflip has negative y"]

drone/control:
  t: *arrival
  tick: *tick
  reference: &reference [m, world, "The position asked of the controller: x, y, z"]
  thrust: &thrust [N, body, "Thrust delivered along z: the simulator's in the truth, else by the copter's model of its rotors"]
  torque: &torque [N m, body, "Torque delivered about x, y, z: the simulator's in the truth, else by the copter's model of its rotors"]
  phase: &phase
    - code
    - ""
    - The on-board sequencer's state
    - 0 idle; 1 flying; 2 entry to a flip; 3 flip; 4 recovery from a flip; 5 landing by itself; 6 landed by itself
  flip_number: &flip_number ["1", "", "Of the last flip begun, 1 to 255; 0 before the first"]
  flip_time: &flip_time [s, "", Time since that flip began; NaN outside a flip and its recovery]
  alarms:
    - bit mask
    - ""
    - The sum of the on-board app's alarms
    - >-
      1 ordered to land; 2 blind, without poses; 4 setpoint that cannot be flown; 8 arithmetic gave no finite result;
      16 trigger refused; 32 contradicted, as poses and IMU disagreed at take-off; 64 flip strayed from its plan and was abandoned;
      128 flip drained the battery and was abandoned

drone/health:
  t: *arrival
  tick: *tick
  battery: [V, "", Battery voltage]
  supervisor:
    - bit mask
    - ""
    - The sum of the firmware's supervisor.info flags
    - >-
      1 can arm; 2 armed; 4 auto arm; 8 can fly; 16 flying; 32 tumbled; 64 locked; 128 crashed; 256 planner active;
      512 plan finished; 1024 planner disabled; 2048 deck fault
  specific_force: &specific_force [m/s^2, body, "The accelerometer: x, y, z; z is 9.81 at rest"]
  position_variance: [m^2, world, The largest position variance of the firmware's Kalman filter]
  throttle: ["1", "", "The motors' mean duty, 0 to 1"]
  load: ["1", "", The mean of the motors' squared duties]
  peak_duty: ["1", "", "The duty of the motor that works hardest, 0 to 1"]

drone/rotors:
  t: *arrival
  tick: *tick
  rpm: &rpm [rev/min, "", Speeds that motors M1 to M4 report; NaN without a valid reading]
  volts: &volts [V, "", "Duty times battery voltage, of motors M1 to M4"]

drone/truth: &track
  <<: *state
  t: [s, "", "When it was sampled, since the run began"]
  flip_number: *flip_number
  flip_time: *flip_time
  thrust: *thrust
  torque: *torque
  reference: *reference
  specific_force: *specific_force
  motor_volts: *volts
  rpm: *rpm
  touching: [code, "", Contact with anything, 0 free; 1 touching]

drone/radio: *track

drone/sd:
  <<: *track
  velocity: [m/s, world, "Velocity: x, y, z, as the slope of the position over 50 ms"]

drone/pose:
  t: [s, "", "When the cameras saw it, since the run began"]
  frame: ["1", "", Motive's frame number]
  latency: [s, "", From exposure to arrival]
  position: *position
  velocity: [m/s, world, "Velocity: x, y, z, estimated from the poses"]
  quaternion: ["1", body to world, "Attitude: x, y, z, w (the scalar is last); NaN where only the position can be trusted"]

drone/link:
  round_trip: [s, "", Of a ping over the radio]

drone/console:
  text: [text, "", A line of the firmware's console]

drone/command:
  name:
    - text
    - ""
    - What the ground ordered
    - >-
      arm; takeoff; goto; trajectory; flip; land; param (a firmware parameter is set);
      setpoint (from a client); refused setpoint (never flown); end setpoints (it hovers where the stream ended);
      abort (a failsafe's landing); stop (the motors are cut)
  arguments:
    - JSON
    - world
    - The order's arguments
    - >-
      height, position in m; velocity in m/s; acceleration in m/s^2; yaw in rad; yaw_deg in deg;
      seconds is the duration; reason is why a setpoint was refused;
      number, slot, controller of a flip, and the copter's tick in ms at which it is to begin;
      offset in bytes, pieces, timescale, relative of a trajectory; param and its value;
      response is land, or land_blind on the IMU alone

drone/setpoints:
  t: [s, "", "When the service accepted it, since the run began"]
  position: [m, world, "Position asked for: x, y, z"]
  velocity: [m/s, world, "Velocity asked for: x, y, z"]
  acceleration: [m/s^2, world, "Acceleration asked for: x, y, z"]
  yaw: [rad, world, "Heading asked for, from x toward y"]

drone/flips:
  <<: *track
  flip_number: ["1", "", "Which flip, as `number` in the table flips"]
  flip_time: [s, "", Time since the flip began]
  source: &source
    - text
    - ""
    - What measured it
    - truth (the simulator); sd (the copter's estimate, from its SD file); radio (the same, by radio)
  psi: ["1", "", "Attitude error Psi = tr(I - Rd' R) / 2 = 1 - cos(error angle), where Rd is the plan's attitude"]
  e_R: ["1", body, "Attitude error e_R = vee(Rd' R - R' Rd) / 2 = axis * sin(error angle): x, y, z"]
  e_r: &e_r [m, world, "Position error e_r = position - plan_position: x, y, z"]
  plan_position: &plan_position [m, world, "Planned position: x, y, z"]
  plan_quaternion: ["1", body to world, "Planned attitude: x, y, z, w (the scalar is last)"]
  plan_angle: [rad, flip axis, "Planned turn, which rises by 2 pi for each turn in any direction"]
  plan_angle_rate: [rad/s, flip axis, Planned rate of that turn]
  plan_thrust: [N, body, Planned thrust along z]
  angle: [rad, flip axis, "Measured turn from level, unwrapped, positive in the planned direction"]
  angle_rate: [rad/s, flip axis, Measured rate of that turn]

drone/trajectories:
  trajectory_number: ["1", "", "Which trajectory, as `number` in the table trajectories"]
  source: &position_source [text, "", What measured it, truth (the simulator); mocap]
  e_r: *e_r
  plan_position: *plan_position
  position: *position

flips:
  drone: &drone [text, "", The drone's name]
  number: ["1", "", "The copter's count of its flips, 1 to 255"]
  method: [text, "", How it was flown, geometric (with feedback); feedforward (the tuned sequence)]
  controller: [text, "", The geometric law's variant, nominal (no table); adaptive (a table's mean); robust (and its uncertainty)]
  direction: [text, body, Which way it turned, back; front; left; right]
  turns: ["1", "", Whole turns planned]
  k_r: [N/m, "", Position gain]
  k_v: [N s/m, "", Velocity gain]
  k_attitude: [N m/rad, "", "Attitude gain, the paper's k_R"]
  k_omega: [N m s/rad, "", Angular rate gain]
  source: *source
  success: [boolean, "", "It turned within 30 deg of the plan, touched nothing, and settled within 3 s"]
  failure: [text, "", What it missed; empty or NaN for a success]
  rotation_deg: [deg, flip axis, "Measured turn, positive in the planned direction"]
  rotation_known: [boolean, "", False where a gap in the data may hide a part of the turn]
  peak_rate: [rad/s, flip axis, The largest rate of the turn]
  psi_max: ["1", "", "The largest attitude error Psi = 1 - cos(error angle), over the flip"]
  psi_rms: ["1", "", "The RMS of Psi over the flip, weighted by time"]
  position_error_max: &position_error_max [m, "", The largest distance from the plan]
  inside_margin: [boolean, "", "It stayed within the room that was checked for it, the way back included"]
  room_left: [m, "", The least distance to the edge of that room; negative outside it]
  end_error: [m, "", Distance from the entry point when the step ended]
  settle_seconds: [s, "", From the flip's end until it was within 0.10 m of the entry point and slower than 0.2 m/s; NaN if never]
  longest_gap: [s, "", The longest time in the flip without a sample]

trajectories:
  drone: *drone
  number: ["1", "", "Among this drone's trajectories, from 1"]
  name: [text, "", The name of its file]
  source: *position_source
  completed: [boolean, "", It was flown to its end]
  seconds: [s, "", How long it was flown]
  position_error_max: *position_error_max
  position_error_rms: [m, "", The RMS distance from the plan]

mocap:
  rate: [Hz, "", Frames that arrive from Motive]
  latency: [s, "", "From exposure to arrival, smoothed; NaN if it cannot be measured"]
  malformed: ["1", "", Datagrams that could not be read since the ground station started]
  lost: ["1", "", Frame numbers skipped since the ground station started]

events:
  level: [text, "", How serious it is, info; warning; error]
  drone: [text, "", The drone that it concerns; empty or NaN for the whole run]
  text: [text, "", What the ground station said]

run:
  mission: [text, "", The mission's name]
  id: ["1", "", The mission's number in the service's queue]
  started: [ISO 8601, "", When the run began]
  versions: [JSON, "", "Of gcs, Python and the main libraries"]
  plans: [JSON, "", Digests of the flips' plans]
  tables: [JSON, "", Digests of the learned tables]
  rehearsal: [text, "", The rehearsal that let its flips fly, not required; skipped; failed; or the verdicts as JSON]
  plant: [text, "", The simulated copter of a dry run]
  seed: ["1", "", The dry run's random seed]
  dispersion: [text, "", How far the plant was varied; NaN if it was not]
  faults: [JSON, "", "The faults asked of a dry run, each as KIND@WHEN[:SECONDS]"]
  fault_effects: [JSON, "", What each kind of those faults does]

bug:
  traceback: [JSON, "", Python's traceback of an error in gcs itself]

# The variables of an SD file, as the deck stored them.
sd file:
  t: [s, "", True time since the copter's timer began]
  stamp: [s, "", "The deck's own time, which in most files runs at 84/85 of true time"]
  tick: [ms, "", "A legacy file's own time since boot; microseconds in a few, of which the export warns"]
  verified: [code, "", Whether a CRC vouches for the row, 0 no; 1 yes]

  gcs.x gcs.y gcs.z stateEstimateZ.x stateEstimateZ.y stateEstimateZ.z: [mm, world, Estimated position]
  gcs.vx gcs.vy gcs.vz stateEstimateZ.vx stateEstimateZ.vy stateEstimateZ.vz: [mm/s, world, Estimated velocity]
  gcs.qx gcs.qy gcs.qz gcs.qw: [1/32767, body to world, Estimated attitude as a quaternion]
  gcs.wx gcs.wy gcs.wz: [1/900 rad/s, body, Angular rate; a backflip has negative y]
  gcs.ax gcs.ay gcs.az: [0.01 m/s^2, body, The accelerometer]
  gcs.rx gcs.ry gcs.rz: [mm, world, The position asked of the controller]
  gcs.thrust: [0.0001 N, body, "Thrust delivered along z, by the copter's model of its rotors"]
  gcs.tx gcs.ty gcs.tz: [0.000001 N m, body, "Torque delivered, by the copter's model of its rotors"]
  gcs.flipT: [ms, "", Time since the last flip began, 65535 outside a flip and its recovery]
  gcs.flipN: *flip_number
  gcs.phase: *phase

  motor.m1 motor.m2 motor.m3 motor.m4 pwm.m1_pwm pwm.m2_pwm pwm.m3_pwm pwm.m4_pwm: [1/65535, "", The motor's duty]
  motor.m1_rpm motor.m2_rpm motor.m3_rpm motor.m4_rpm rpm.m1 rpm.m2 rpm.m3 rpm.m4:
    [rev/min, "", The motor's speed, 0 and 65535 are no reading]
  pm.vbatMV: [mV, "", Battery voltage]
  pm.vbat: [V, "", Battery voltage]
  acc.x acc.y acc.z: [g, body, The accelerometer]
  gyro.x gyro.y gyro.z: [deg/s, body, The gyro; a backflip has negative y]
  baro.asl: [m, "", The barometer's height above sea level]
  stateEstimate.x stateEstimate.y stateEstimate.z: [m, world, Estimated position]
  stateEstimate.vx stateEstimate.vy stateEstimate.vz: [m/s, world, Estimated velocity]
  stateEstimate.qx stateEstimate.qy stateEstimate.qz stateEstimate.qw: ["1", body to world, Estimated attitude as a quaternion]
  stateEstimate.roll stateEstimate.pitch stateEstimate.yaw stabilizer.roll stabilizer.pitch stabilizer.yaw:
    [deg, body to world, Estimated attitude as Euler angles; pitch is positive nose-up]
  stateEstimateZ.rateRoll stateEstimateZ.ratePitch stateEstimateZ.rateYaw: [mrad/s, body, Angular rate; pitch is positive nose-up]
  locSrv.x locSrv.y locSrv.z: [m, world, The last position received from mocap]
  locSrv.qx locSrv.qy locSrv.qz locSrv.qw: ["1", body to world, "The last attitude received from mocap, as a quaternion"]
  ctrltarget.x ctrltarget.y ctrltarget.z: [m, world, The position asked of the controller]

  # The firmware of the paper's authors.
  ctrlGeom.psi: ["1", "", Attitude error Psi; stale outside flip mode]
  ctrlGeom.u0 ctrlGeom.u1: [N m, body, The learned table's output]
  ctrlFlip.cmd_thrust: [1/132000 N, body, Thrust commanded; this scale holds only in flip mode]
  ctrlFlip.cmd_roll ctrlFlip.cmd_pitch ctrlGeom.cmd_roll:
    [0.0325/132000 N m, body, Torque commanded; pitch is positive nose-up; this scale holds only in flip mode]
  ctrlFlip.psi: ["1", "", "Not usable, since it is computed from degrees taken as radians"]
