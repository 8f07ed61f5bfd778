"""The terminal interface: a client of the service, in a process of its own."""
