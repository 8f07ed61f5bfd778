"""Ground station for backflips on Crazyflie quadcopters."""

__version__ = "0.2.0"
