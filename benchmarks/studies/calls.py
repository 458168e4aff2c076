"""Print what each public function that computes gives, to every digit."""

import warnings

import numpy as np

import twostars as ts

warnings.simplefilter("ignore")
table, data, fit = ts.paper_table("us"), ts.load_data("us"), ts.load_fit("reports/every-kind")
shocks = 2 * np.random.default_rng(0).standard_normal((200, 5))

print(ts.log_likelihood(table, data))
print(ts.solve("nk.mod").moments().to_csv())
print(ts.simulate(table, shocks, target=1.0).to_csv())
print(ts.optimal_target(fit, replications=16))
print(ts.bayesian_target(fit, draws=30, quarters=500, shift=-1))
print(ts.curve(table, r_star=[1, 3], replications=4).to_csv())
print(ts.inspect(fit, draws=20).forecast().to_csv())
