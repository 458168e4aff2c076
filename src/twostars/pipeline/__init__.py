"""Private. The study file, the stages and the run folder."""
