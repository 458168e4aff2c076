y_@{r} = 0.5*y_@{r}(+1) + 0.05*y_@{other} - (i - pi_@{r}(+1) - 1) + d_@{r};
pi_@{r} - target = 0.7*(pi_@{r}(+1) - target) + kappa*y_@{r};
d_@{r} = rho*d_@{r}(-1) + u_@{r};
