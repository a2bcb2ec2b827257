"""The measurement-error model: how readings arise from true values, and how that is fitted.

On the error's scale, unit i has a true value x_i and readings

    y_ij = x_i + e_ij,    x_i ~ f,    e_ij ~ g( . | x_i),

whose errors are independent given x_i. The true values' axis is cut into cells c, so that f is a
vector of masses f_c and the likelihood of a unit is a finite sum:

    L_i = sum_c f_c K_ic,    K_ic = prod_j P(reading j falls in its bin | x_i in cell c).

K is called the kernel. The log likelihood of a survey is sum_i w_i log L_i, with the survey's
weights w scaled to add up to its effective sample size.

Read the modules in this order:

=====================  ============================================================================
`error_model`          What the user says of the error: its size, scale and shape
`error_size`           The error's variance and scale, as repeat readings show them
`sample`               A survey's readings, design and error model together, and a domain of it
`error_distribution`   g: normal, contaminated normal, or learned. `error_shape` holds its quantiles
`extremes`             Lone readings far from all others, which the likelihood cannot judge
`grid`, `binning`      The cells of the true values, and the bins of the readings
`likelihood`           K, for units with one reading or several
`true_values`          f: the candidate models, their priors, and their fit to a likelihood
`optimiser`            The one search that every fit uses
`learning`             g fitted together with f, by `joint_likelihood` and `error_prior`
`fitted`               The fitted model and its checks
`long_run`             From a unit's mean on the scale to its long-run mean reading
`tuning`               Every tuned number, with its reason
=====================  ============================================================================

Three extensions each start from a `sample`, and can be read on their own:

=====================  ============================================================================
`zeros`                When readings are often zero: `two_part`, with `two_part_likelihood`
`occasions`            The day or the laboratory of a reading, whose effects `adjustment` removes
`covariate_model`      f given a unit's covariates (`basis`), on nodes of its own (`quadrature`).
                       Regression rests on it, and so do the units' `posteriors`
=====================  ============================================================================
"""
