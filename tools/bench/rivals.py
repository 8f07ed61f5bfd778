"""The programs that run beside the daemon. Each prints a line once it is at work."""

import asyncio
import os
import socket
import sys
from pathlib import Path

import uvloop

LOOPBACK = "127.0.0.1"


def relay(*ports: str) -> None:
    """The least that Python can do: each datagram goes on, unread, to every copter. Prints its port."""
    links = [socket.socket(type=socket.SOCK_DGRAM) for _ in ports]
    for link, port in zip(links, ports, strict=True):
        link.connect((LOOPBACK, int(port)))

    class Relay(asyncio.DatagramProtocol):
        def datagram_received(self, data: bytes, _: object) -> None:
            for link in links:
                link.send(data)

    async def serve() -> None:
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(Relay, (LOOPBACK, 0))
        print(transport.get_extra_info("sockname")[1], flush=True)
        await asyncio.Event().wait()

    uvloop.run(serve())


def motioncapture(command_port: str, copter_port: str) -> None:
    """The loop that labs use, at its best: no telemetry comes back, and nothing is checked or recorded."""
    import motioncapture
    from cflib.crazyflie import Crazyflie
    from cflib.crtp.udpdriver import UdpDriver

    copter = Crazyflie()
    copter.link = UdpDriver()
    copter.link.connect(f"udp://{LOOPBACK}:{copter_port}", None, print)
    settings = {"hostname": LOOPBACK, "interface_ip": LOOPBACK, "port_command": command_port}
    with open(os.dup(1), "w") as report:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the library chatters
        mocap = motioncapture.connect("optitrack", settings)
        print("connected", file=report)
    while True:
        mocap.waitForNextFrame()
        for body in mocap.rigidBodies.values():
            turn = body.rotation
            copter.extpos.send_extpose(*body.position, turn.x, turn.y, turn.z, turn.w)


def learner(run: str) -> None:
    """Trains tables without end, at the priority of the service's workers."""
    from gcs.learning.training import learn_table
    from gcs.service.workers import NICENESS

    os.nice(NICENESS)
    while True:
        learn_table([Path(run)], Path(run, "table.json"), inputs="time")
        print("trained", flush=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
