% One chain from `values`. It times the sampler alone: the estimation command would add its tables.

options_.mh_replic = double(given.draws);
options_.mh_nblck = 1;
bayestopt_.jscale(:) = given.scale;
bounds = prior_bounds(bayestopt_, options_.prior_trunc);
[sampler, options_] = check_posterior_sampler_options([], options_, bounds, bayestopt_);
sampler.invhess = given.covariance;
[sampler, options_] = check_posterior_sampler_options(sampler, options_, bounds, bayestopt_);
sampler.serial_bar_refresh_rate = Inf;

started = tic;
cpu_before = cputime;
posterior_sampler('dsge_likelihood', sampler.proposal_distribution, values, sampler, bounds, ...
                  dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, oo_);
out.seconds = toc(started);
out.cpu_seconds = cputime - cpu_before;

out.draws = [];
for part = 1:numel(glob('andrade/metropolis/andrade_mh*_blck1.mat'))
    out.draws = [out.draws; load(sprintf('andrade/metropolis/andrade_mh%d_blck1.mat', part)).x2];
end
