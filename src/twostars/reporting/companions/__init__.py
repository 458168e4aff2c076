"""Figures for the companion papers, one module each."""
