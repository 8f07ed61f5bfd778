"""Flights for people to look at: the report's page, its plots, and replays."""
