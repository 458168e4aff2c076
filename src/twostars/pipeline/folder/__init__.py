"""The run folder: what it holds, and how a stopped or an older run is taken up."""
