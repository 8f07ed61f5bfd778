"""The C control law against the paper's equations, written here afresh with rotation matrices."""

import ctypes

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gcs.link.payloads import encode_config
from gcs.model.airframe import Airframe, Gains
from gcs_sim.board import library

E3 = np.array([0, 0, 1.0])


class Vec(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_float) for name in "xyz")


def in_c(name, *arguments):
    function = ctypes.CFUNCTYPE(Vec, *[ctypes.c_char_p] * len(arguments))((name, library))
    result = function(*arguments)
    return np.array([result.x, result.y, result.z])


def floats(*parts):
    return np.hstack(parts).astype("<f4").tobytes()


def hat(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def vee(matrix):
    return np.array([matrix[2, 1], matrix[0, 2], matrix[1, 0]])


@pytest.mark.parametrize("robust", [False, True])
def test_thrust_and_torque_on_random_states(robust):
    draw = np.random.default_rng(1)
    for _ in range(300):
        m, inertia = draw.uniform(0.02, 0.05), draw.uniform(1e-5, 3e-5, 3)
        k_r, k_v, k_R, k_w = draw.uniform(0.1, 1, 4) * (4.5, 0.3, 0.2, 0.002)
        r, v, r_d, v_d, a_d = draw.normal(0, 1, (5, 3)) * 10 ** draw.uniform(-3, 0)
        w, w_d, dw_d = draw.normal(0, 1, (3, 3)) * [[15], [15], [150]]
        attitude, wanted = Rotation.random(2, rng=draw)
        eta_r, eta_R = draw.normal(0, 0.02, 3), draw.normal(0, 1e-3, 3)
        delta_r, delta_R = draw.uniform(0.1, 1, 2) * (0.05, 2e-3) * robust
        c1, c2, eps_r, eps_R, tau = 0.05, 1e-3, 4e-4, 4e-4, 3

        R, R_d, J = attitude.as_matrix(), wanted.as_matrix(), np.diag(inertia)
        e_r, e_v = r - r_d, v - v_d
        e_R, e_w = vee(R_d.T @ R - R.T @ R_d) / 2, w - R.T @ R_d @ w_d
        e_B, e_A = e_v + c1 / m * e_r, e_w + c2 * np.linalg.inv(J) @ e_R
        size = np.linalg.norm(e_B)
        mu_r = (
            -(delta_r ** (tau + 2)) * e_B * size**tau / ((delta_r * size) ** (tau + 1) + eps_r ** (tau + 1))
        )
        mu_R = -(delta_R**2) * e_A / (delta_R * np.linalg.norm(e_A) + eps_R)
        thrust = (-k_r * e_r - k_v * e_v + m * 9.81 * E3 + m * a_d - eta_r + mu_r) @ (R @ E3)
        feed_forward = J @ (hat(w) @ R.T @ R_d @ w_d - R.T @ R_d @ dw_d)
        torque = -k_R * e_R - k_w * e_w + np.cross(w, J @ w) - feed_forward - eta_R + mu_R

        gains = Gains(k_r=k_r, k_v=k_v, k_attitude=k_R, k_omega=k_w)
        config = encode_config(Airframe(mass=m, inertia=tuple(inertia)), gains, 0.01, 0, 0)
        state, reference = (
            floats(r, v, attitude.as_quat(), w),
            floats(r_d, v_d, a_d, wanted.as_quat(), w_d, dw_d),
        )
        force = in_c("gcsLawForce", config, state, reference, floats(eta_r, delta_r, c1, eps_r))
        assert force @ (R @ E3) == pytest.approx(thrust, rel=1e-4, abs=2e-6)
        in_core = in_c("gcsLawTorque", config, state, reference, floats(eta_R, delta_R, c2, eps_R))
        assert in_core == pytest.approx(torque, rel=1e-4, abs=2e-7)
