"""Andrade, Galí, Le Bihan and Matheron (2018): a New Keynesian model, trend inflation."""
