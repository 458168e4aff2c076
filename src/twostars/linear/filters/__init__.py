"""The Kalman filter: its recursions, its starts, and its short cuts for large models."""
