"""The NatNet codec and client, and the tracker that fuses poses."""
