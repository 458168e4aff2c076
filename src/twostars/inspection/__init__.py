"""Private. What a fit says about the economy, and how well it fits. It knows only `Model`."""
