"""Recording flights and reading them again."""
