"""Private. Welfare under the lower bound, and the targets that maximise it, for any model."""
