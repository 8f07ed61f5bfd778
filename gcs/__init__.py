"""Ground station for backflips on Crazyflie quadcopters."""

__version__ = "0.1.0"
