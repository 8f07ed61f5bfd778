"""A battery's voltage with the load taken out, which shows a collapse while there is still thrust to land on."""

from collections import deque
from statistics import median

from gcs.model.rotations import GRAVITY
from gcs.model.telemetry import HEALTH_RATE, HealthSample, health_samples, smoothing

FALL_SECONDS = 1.0  # over which a fall is measured
_RECENT, _EARLIER, _KEPT = 0.25, 0.5, 1.35  # s; the middles of the two windows are 1 s apart
_SAG_SAMPLES, _LEAST_FOR_A_MEDIAN = 8, 3
LOADED = 0.3  # throttle, above which a sample shows the battery under load
_DELAY = 0.0125  # s: the voltage is read 5 to 20 ms before the duties
_STEADY = 0.15  # the most that the load may change between samples, for that delay to be made up
_SAG_DOUBT = 0.15  # the uncertainty of the measured sag, as a share of it
_GAP = 1.0  # s without samples, after which the earlier ones are too old to compare


class BatteryGauge:
    """Takes volts = open volts − sag × load, and measures the sag as each flight begins."""

    def __init__(self) -> None:
        self.fall = 0.0  # V lost in FALL_SECONDS, beyond what the load can explain
        self.extra_sag = 0.0  # V that thrust beyond the copter's weight is costing
        self._resting: float | None = None
        self._sags: list[float] = []
        self._steady: deque[tuple[float, float]] = deque()  # open volts and load
        self._last: HealthSample | None = None
        self._lift = 1.0  # in weights, smoothed

    def add(self, sample: HealthSample, *, flipping: bool = False, rate: float = HEALTH_RATE) -> None:
        """In a flip the load changes too fast between samples to be taken out, so those are passed over."""
        last, self._last = self._last or sample, sample
        if not sample.thrusting:
            self._resting, self._sags, self._lift = sample.battery, [], 1.0
        if not sample.thrusting or sample.t - last.t > _GAP:
            self._steady.clear()
            self.fall = self.extra_sag = 0.0
        if not sample.thrusting or self._resting is None:
            return
        self._lift += smoothing(rate) * (sample.specific_force[2] / GRAVITY - self._lift)
        steady = not flipping and sample.throttle > LOADED and abs(sample.load - last.load) <= _STEADY
        load = sample.load + _DELAY * rate * (last.load - sample.load)
        if len(self._sags) < _SAG_SAMPLES:
            if steady:
                self._sags.append(max(self._resting - sample.battery, 0.0) / load)
            return
        sag = median(self._sags)
        # Thrust and current both grow about as the square of the duty.
        self.extra_sag = sag * load * (1 - 1 / max(self._lift, 1.0))
        if steady:
            self._steady.append((sample.battery + sag * load, load))
            self._measure_fall(sag, rate)

    def _measure_fall(self, sag: float, rate: float) -> None:
        while len(self._steady) > health_samples(_KEPT, rate):
            self._steady.popleft()
        rows, recent, earlier = (
            list(self._steady),
            max(health_samples(_RECENT, rate), _LEAST_FOR_A_MEDIAN),
            health_samples(_EARLIER, rate),
        )
        if len(rows) < recent + earlier:
            return
        volts_then, load_then = map(median, zip(*rows[:earlier], strict=True))
        volts, load = map(median, zip(*rows[-recent:], strict=True))
        self.fall = volts_then - volts - _SAG_DOUBT * sag * abs(load - load_then)
