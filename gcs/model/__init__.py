"""Plain values, and the files that describe them."""
