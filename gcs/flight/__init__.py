"""One drone's states, checks and failsafes."""
