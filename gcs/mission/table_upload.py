"""A table as the copter takes it, with the constants of the two robust terms.

Near zero error each term is a linear feedback δ²/ε on e_v + c₁ e_r / m, or on e_ω + c₂ J⁻¹ e_R, and it
saturates at δ. A fixed ε would let that gain grow as δ², until the lagging motors chatter. So we fix the
gain, as a share of k_v and k_ω, and ε follows from δ.
"""

from gcs.errors import Refused
from gcs.link.payloads import encode_table
from gcs.maneuver.gains import Tuning, tune
from gcs.model.airframe import Airframe, Gains
from gcs.model.table import GpTable, Grid

_SHARES = (0.5, 0.25, 0.1)  # the first with which the loops stay stable
_MARGIN = 2.0  # the loops must stand this many times the added gain
_LEAST_EPSILON = 2e-7  # the copter takes no less than 1e-7; a larger ε only lowers the gain


def table_payloads(table: GpTable, airframe: Airframe) -> tuple[bytes, bytes | None]:
    """The torque table, and the force table if one was learned."""
    tuning = tune(airframe)
    share = next((share for share in _SHARES if _stable(airframe, tuning, _MARGIN * share)), 0.0)
    torque = _encode(table.torque, tuning.c2, share * tuning.gains.k_omega)
    return torque, _encode(table.force, tuning.c1, share * tuning.gains.k_v) if table.force else None


def _stable(airframe: Airframe, tuning: Tuning, share: float) -> bool:
    """Either term may be saturated, and so add nothing, while the other is not."""
    gains, inertia = tuning.gains, min(airframe.inertia[:2])
    for moving, turning in ((share, 0.0), (0.0, share), (share, share)):
        stiffened = Gains(
            k_r=gains.k_r + moving * gains.k_v * tuning.c1 / airframe.mass,
            k_v=gains.k_v * (1 + moving),
            k_attitude=gains.k_attitude + turning * gains.k_omega * tuning.c2 / inertia,
            k_omega=gains.k_omega * (1 + turning),
        )
        try:
            tune(airframe.model_copy(update={"gains": stiffened, "imu_delay": 0.0}))  # _MARGIN covers it
        except Refused:
            return False
    return True


def _encode(grid: Grid, c: float, gain: float) -> bytes:
    delta = grid.delta if gain else 0.0
    epsilon = max(delta**2 / gain, _LEAST_EPSILON) if gain else 1.0
    return encode_table(grid.low, grid.high, grid.means, delta, c, epsilon)
