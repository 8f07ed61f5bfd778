"""A scheduler on the stand-in dongle, with copters that are only their radio chips, on a clock of its own."""

from gcs.link.dongle import Dongle
from gcs.link.swarm.crazyradio import sender_for
from gcs.link.swarm.line import Line
from gcs.link.swarm.packets import Fix
from gcs.link.swarm.pump import send
from gcs.link.swarm.rates import INLINE
from gcs.link.swarm.scheduler import Job, Scheduler
from gcs_sim.dongle import CRAZYRADIO_2, UsbDongle
from gcs_sim.dongle_air import Chip
from gcs_sim.plant import Plant

CHANNEL = 80


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def address(number):
    return bytes.fromhex(f"E7E7E7E7{number + 1:02X}")


def stand_in(count=1, release=CRAZYRADIO_2, **plant):
    """A device, its chips and its clock. The host never stalls."""
    clock = Clock()
    chips = [Chip(CHANNEL, address(n), 2, str(n), lambda packet, now: None) for n in range(count)]
    device = UsbDongle(chips, Plant(**plant), "E7D0C0FFEE", release, clock)
    device.timing = device.timing._replace(stall=0.0)
    return device, chips, clock


class Rig:
    def __init__(self, count, release=CRAZYRADIO_2, polls=45):
        self.device, self.chips, self.clock = stand_in(count, release)
        self.sender, self.scheduler = sender_for(Dongle("0", self.device), INLINE), Scheduler([CHANNEL])
        self.said = [[] for _ in range(count)]
        self.lines = [Line(CHANNEL, address(n), self.said[n].append) for n in range(count)]
        self.jobs = []
        for line in self.lines:
            line.polls = polls
            self.scheduler.add(line)

    def frame(self, age=0.0):
        fixes = range(1, len(self.chips) + 1)
        self.scheduler.broadcast(
            Fix(CHANNEL, n, self.clock.now - age, 0, (0, 0, 1), (0, 0, 0), (0, 0, 0, 1)) for n in fixes
        )

    def run(self, seconds, every=None, action=None):
        end, due = self.clock.now + seconds, self.clock.now
        while (now := self.clock.now) < end:
            if every and now >= due:
                action()
                due += every
            job = self.scheduler.next(now)
            if not isinstance(job, Job):
                self.clock.now = min(job, end, due if every else end)
                continue
            self.jobs.append(job)
            ack = send(self.sender, job)
            if job.line and (said := self.scheduler.finish(job.line, ack, self.clock.now)):
                job.line.on_packet(said)
