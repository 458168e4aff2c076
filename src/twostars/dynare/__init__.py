"""Private. From a Dynare .mod file to a model, without running any of its text."""
