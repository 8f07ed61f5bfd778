"""The daemon, its control socket and its workers."""
