# Eight Crazyflies 2.1 on one Crazyradio 2.0, which broadcasts their poses. See docs/swarms.md.
version: 1
mocap: {server: 192.0.2.10, up_axis: y}
volume: {min: [-2, -2, 0], max: [2, 2, 2.5]}
drones:
  cf1: {uri: "radio://0/80/2M/E7E7E7E701", airframe: cf21}
  cf2: {uri: "radio://0/80/2M/E7E7E7E702", airframe: cf21}
  cf3: {uri: "radio://0/80/2M/E7E7E7E703", airframe: cf21}
  cf4: {uri: "radio://0/80/2M/E7E7E7E704", airframe: cf21}
  cf5: {uri: "radio://0/80/2M/E7E7E7E705", airframe: cf21}
  cf6: {uri: "radio://0/80/2M/E7E7E7E706", airframe: cf21}
  cf7: {uri: "radio://0/80/2M/E7E7E7E707", airframe: cf21}
  cf8: {uri: "radio://0/80/2M/E7E7E7E708", airframe: cf21}
