"""Settings that the peers share. README.md gives the reason for each."""

LOOK_AHEAD = 10  # quarters; both OccBin solvers look further while the bound still binds
ITERATIONS = 60
PROPOSAL_SCALE = 0.4  # of the posterior's standard deviations
BURN_IN_SHARE = 0.1
