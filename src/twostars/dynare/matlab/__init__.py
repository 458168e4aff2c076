"""The part of MATLAB that a .mod file uses to set values and to load data."""
