"""Mission files, and what flies them."""
