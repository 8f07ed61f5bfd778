"""Finds what is wrong with a lab's set-up. It sends no command that could turn a motor."""
