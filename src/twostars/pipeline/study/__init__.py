"""The study file: its keys, and how it is found, read and checked."""
