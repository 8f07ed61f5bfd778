"""The paper's offline maths."""
