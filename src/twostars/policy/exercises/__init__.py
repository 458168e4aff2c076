"""The kinds of exercise, one to a file."""
