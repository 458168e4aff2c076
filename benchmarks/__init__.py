"""twostars beside its peers: `python -m benchmarks.run`."""
