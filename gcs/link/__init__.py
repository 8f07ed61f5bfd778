"""An async interface to one copter, carried by cflib's drivers."""
