"""The stable solution of a linear rational-expectations model."""
