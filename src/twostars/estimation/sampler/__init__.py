"""NUTS within each peak of a posterior, with jumps between the peaks."""
