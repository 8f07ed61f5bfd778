"""The virtual lab: a Motive server and Crazyflies on MuJoCo. It imports nothing from `gcs`."""
