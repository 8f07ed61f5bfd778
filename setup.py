"""Compiles the on-board core into the virtual Crazyflie. All else is in pyproject.toml."""

from glob import glob

from setuptools import Extension, find_packages, setup

setup(
    packages=find_packages(include=["gcs", "gcs.*"]) + find_packages("sim"),
    package_dir={"gcs": "gcs", "gcs_sim": "sim/gcs_sim"},
    ext_modules=[
        Extension(
            "gcs_sim._native",
            sources=sorted(glob("firmware/core/*.c") + glob("sim/gcs_sim/native/*.c")),
            depends=sorted(glob("firmware/core/*.h") + glob("sim/gcs_sim/native/*.h")),
            include_dirs=["firmware/core"],
            # Without fused multiply-adds, a seed flies the same on every processor.
            extra_compile_args=["-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno"],
            libraries=["m"],
        )
    ],
)
