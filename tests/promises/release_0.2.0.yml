names:
  mecdf: [CDFResult, DataWarning, Design, DesignWarning, ErrorModel, ErrorModelWarning, Estimate,
    ExcludedRowsWarning, ExtrapolationWarning, FileWarning, FitWarning, InputError, MecdfWarning,
    MultiplicativeError, NegativeVarianceWarning, RegressionResult, RemainingBiasWarning, StudyResult,
    __version__, cdf_sensitivity, compare, diagnose, difference, estimate, example_path, jackknife_cdf,
    load_example, naive_cdf, read_numbers, read_table, simex_cdf, simex_regression, simulation_study,
    smooth_cdf, write_report]
  bases of mecdf.DataWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.DesignWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.ErrorModelWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.ExcludedRowsWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.ExtrapolationWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.FileWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.FitWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.InputError: [ValueError]
  bases of mecdf.MecdfWarning: [UserWarning, Warning]
  bases of mecdf.NegativeVarianceWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.RemainingBiasWarning: [MecdfWarning, UserWarning, Warning]
  mecdf.widgets: [explore, explore_extrapolation]
  mecdf.study: [ERRORS, SHAPES, SURVEYS, StudyResult, simulation_study]
  mecdf.study.ERRORS: [normal, heavy, level-dependent, skewed, laplace, uniform, student, lognormal]
  mecdf.study.SHAPES: [normal, gamma, lognormal, bimodal, heavy-tailed, uniform, exponential, left-skewed,
    trimodal, clumps]
  mecdf.study.SURVEYS: [simple, informative, clustered, finite, estimated-error, per-unit-error, non-detects]
  mecdf.reports: [Report, write_report]
  mecdf.regression: [RegressionResult, RegressionSensitivity, SeparationWarning, SingularModelWarning,
    simex_regression]
  bases of mecdf.regression.SeparationWarning: [FitWarning, MecdfWarning, UserWarning, Warning]
  bases of mecdf.regression.SingularModelWarning: [FitWarning, MecdfWarning, UserWarning, Warning]
  mecdf.companions: [records, risk, row_column]
  mecdf.companions.records: [Pivot, Prediction, Records, RecordsWarning, extract, predict, waits_probability]
  mecdf.companions.risk: [Comparison, RiskOverTime, TableOrderWarning, ZeroCellWarning, compare, odds_ratio_to_relative_risk,
    over_periods, over_time, relative_risk_to_odds_ratio]
  mecdf.companions.row_column: [RowColumnDesign, construct, evaluate]
  bases of mecdf.companions.records.RecordsWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.companions.risk.TableOrderWarning: [MecdfWarning, UserWarning, Warning]
  bases of mecdf.companions.risk.ZeroCellWarning: [MecdfWarning, UserWarning, Warning]
  members of ErrorModel: [averaged, from_reliability, from_replicates, origin, parts, repeats, scale,
    sd, shape, single, target, variance, variance_of_estimate]
  members of MultiplicativeError: [from_reliability, mean, origins, sd]
  members of Design: [from_probabilities, from_replicate_weights, population_size, to_jackknife]
  members of jackknife_cdf(): [classes, counts, density, design_effect, evaluate, extrapolation, mean,
    method, plot, plot_extrapolation, quantile, settings, summary, to_frame, warnings]
  jackknife_cdf().counts: [rows, zero_weight, outside_domain, missing, used]
  jackknife_cdf().settings: [method, total, confidence, limits, scale, target, error_variance, per_unit_error,
    variance_of_estimate, design, population_size, degrees_of_freedom, grid, error_shape, lambdas,
    extrapolant, variance, version]
  members of simex_cdf(estimator=): [classes, counts, density, design_effect, evaluate, extrapolation,
    mean, method, plot, plot_extrapolation, quantile, settings, summary, to_frame, warnings]
  simex_cdf(estimator=).counts: [rows, zero_weight, outside_domain, missing, used]
  simex_cdf(estimator=).settings: [method, total, confidence, limits, scale, target, error_variance,
    per_unit_error, variance_of_estimate, design, population_size, degrees_of_freedom, grid, error_shape,
    lambdas, extrapolant, variance, simulations, seed, own_estimator, version]
  members of diagnose(): [bias, moments, plot, plot_law, reliability, repeats, smooth, suggested_scale,
    summary, warnings]
  diagnose().bias: [probability, t, bias, std_error]
  diagnose().repeats: [error_sd, excess_kurtosis, normal_p, normal, spread_ratio, spread_p, constant_spread,
    drift, drift_p]
  members of cdf_sensitivity(): [plot, to_frame]
  members of read_numbers(): [censored, censored_above, limits, notes, values]
  members of simex_regression(): [bias, covariance, curve, degrees_of_freedom, estimate, extrapolants,
    failures, naive, plot, reliability, rows, sensitivity, settings, simulation_error, std_error,
    summary, to_frame, warnings]
  simex_regression().failures: [stage, lambda, cause, failed, out_of]
  simex_regression().rows: [total, used, outside_domain, zero_weight, missing]
  simex_regression().settings: [model, family, errors, design, version, lambdas, simulations, extrapolant,
    variance, replicates, confidence, rng]
  members of simex_regression().sensitivity(): [column, plot, to_frame, warnings]
  members of simulation_study(): [plot, plot_percentiles, scenarios, settings, summary, to_frame]
  simulation_study().settings: [shapes, reliabilities, sizes, surveys, errors, revisits, readings,
    methods, probabilities, runs, confidence, simulations, seed, version]
  members of Report: [answer, cautions, curve, diagnostics, domains, estimate, estimators, from_parameters,
    methods, percentiles, reproduction, result, rows, save, sensitivity, tables, title]
  members of records.extract(): [times, to_frame, trailing, values, waits]
  members of records.predict(): [conditional, confidence, future_size, lower, pivot, rank, raw_lower,
    records, upper]
  members of records.Pivot: [cdf, quantile]
  members of risk.compare(): [case_control, confidence, event, groups, interval, odds, odds_ratio,
    relative_risk, risk_difference, risks, table, to_frame]
  members of risk.over_time(): [baseline_risk, discrete, hazard_ratio, plot, plot_survival, relative_risk,
    risk, times, to_frame]
  members of row_column.construct(): [balanced, contrast_variance, contrast_variances, efficiency,
    information_matrix, layout, plot, randomise, replications, residual_df, to_frame, treatments]
  columns of jackknife_cdf(): [t, estimate, std_error, lower, upper, raw_estimate]
  columns of simex_cdf(estimator=): [t, estimate, std_error, lower, upper, raw_estimate]
  columns of cdf_sensitivity(): [reliability, error_variance, t, estimate, std_error, lower, upper]
  columns of simex_regression(): [naive, estimate, std_error, lower, upper]
  columns of simex_regression().sensitivity(): [naive, estimate, std_error, lower, upper]
  columns of simulation_study(): [survey, shape, reliability, size, method, probability, bias, rmse,
    coverage, width, error]
  columns of records.extract(): [value, time, wait]
  columns of risk.compare(): [estimate, lower, upper, method]
  columns of risk.over_time(): [time, baseline_risk, risk, relative_risk]
  columns of row_column.construct(): [plot, row, column, unit, treatment]
  columns of evaluate(): [t, estimate, std_error, lower, upper, raw_estimate]
  columns of quantile(): [probability, estimate, lower, upper]
  columns of extrapolation(): [lambda, estimate]
  columns of density(): [t, density]
  columns of difference(): [t, estimate, std_error, lower, upper, first, second]
  columns of simex_regression().bias(): [truth, naive_bias, naive_relative_bias, bias, relative_bias,
    remaining_bias]
  columns of simulation_study().scenarios(): [survey, shape, reliability, size, method, runs, bias,
    rmse, rmse_ratio, beaten, coverage, worst_coverage, width, width_ratio, warned, error]
  columns of load_example(lakes): [site_id, visit, region, size_class, stratum, stratum_size, weight,
    x_km, y_km, phosphorus, nitrogen, chlorophyll, ph]
  columns of load_example(lakes_truth): [site_id, region, size_class, stratum, x_km, y_km, phosphorus,
    nitrogen, chlorophyll, ph]
  columns of load_example(blood_pressure): [sex, age, systolic1, systolic2, systolic3]
  columns of load_example(recall_errors): [y, y_binary, y_count, x_true, z, x_classical, x_heteroscedastic,
    x_under, x_over]
  flags of mecdf estimate: [--above, --average, --by, --calibrated-to, --calibrated-totals, --class-labels,
    --cluster, --compare, --confidence, --coordinates, --cuts, --decimal, --design-effect, --detection-limit,
    --difference, --domain, --encoding, --error-by, --error-sd, --error-sd-column, --error-shape,
    --error-variance, --extrapolant, --fay, --first, --fpc, --grid, --header-row, --help, --in-brackets,
    --join, --join-reading, --joint-probabilities, --label, --lambdas, --limits, --mean, --method,
    --missing, --nondetect-if, --nondetects, --on, --percentiles, --population-size, --probability,
    --quantile-rule, --reliability, --replicate-factors, --replicate-method, --replicate-multipliers,
    --replicate-weights, --scale, --second-stage-fpc, --seed, --separator, --sheet, --simulations,
    --single-cluster, --stratum, --target, --total, --unit, --value, --value-labels, --variance, --variance-of-estimate,
    --versus, --visit, --wave, --weight, --where]
  flags of mecdf report: [--above, --average, --by, --calibrated-to, --calibrated-totals, --class-labels,
    --cluster, --compare, --confidence, --coordinates, --cuts, --decimal, --design-effect, --detection-limit,
    --difference, --domain, --encoding, --error-by, --error-sd, --error-sd-column, --error-shape,
    --error-variance, --extrapolant, --fay, --first, --fpc, --grid, --header-row, --help, --in-brackets,
    --join, --join-reading, --joint-probabilities, --label, --lambdas, --limits, --mean, --method,
    --missing, --nondetect-if, --nondetects, --on, --out, --parameter, --percentiles, --population-size,
    --probability, --quantile-rule, --reliability, --replicate-factors, --replicate-method, --replicate-multipliers,
    --replicate-weights, --scale, --second-stage-fpc, --seed, --separator, --sheet, --simulations,
    --single-cluster, --stratum, --target, --template, --time-limit, --total, --unit, --value, --value-labels,
    --variance, --variance-of-estimate, --visit, --wave, --weight, --where]
  flags of mecdf batch: [--checks, --dry-run, --help, --out, --scheduler, --tables-only, --time-limit,
    --workers]
  flags of mecdf template: [--help]
  parameters of 01_tour.ipynb: [file, value, weight, unit, scale, threshold, grid, lambdas, options,
    indicator]
  parameters of 02_method_9.ipynb: [file, value, weight, unit, options, scale, error_sd, variance_of_estimate,
    grid, lambdas, confidence, population_size, sample_size, seed]
  parameters of 03_method_11.ipynb: [file, value, weight, unit, options, scale, error_sd, variance_of_estimate,
    grid, lambdas, confidence, simulations, sample_size, seed]
  parameters of 04_totals_and_estimated_error.ipynb: [indicator, thresholds]
  parameters of 05_complex_designs.ipynb: [threshold, surveys, seed]
  parameters of 06_your_own_file.ipynb: [indicator, units, threshold, detection_limit]
  parameters of 07_blood_pressure.ipynb: [threshold, least_age]
  parameters of 08_smooth_estimator.ipynb: [size, error_sd, detection_limit, seed]
  parameters of 09_simulation_study.ipynb: [full_size, runs, sizes, reliabilities, shapes, other_shapes,
    survey_shapes, surveys, errors, simulations, seed, workers, scheduler, tables]
  parameters of 10_explorer.ipynb: [indicator, reliability, threshold]
  parameters of 11_simex_regression.ipynb: [rows, slope, reliability, lambdas, simulations, seed]
  parameters of 12_recall_errors.ipynb: [simulations, replicates, seed]
  parameters of 13_records.ipynb: [sequence, future_size, rank, confidence, runs, seed]
  parameters of 14_row_column_designs.ipynb: [treatments, runs, seed]
  parameters of 15_risk_ratios.ipynb: [table, hazard_ratio, baseline_rate, confidence, seed]
  parameters of 16_error_that_is_not_normal.ipynb: [size, error_sd, wild_share, wild_factor, threshold,
    seed]
  parameters of report.ipynb: [file, value, unit, visit, first, average, nondetects, nondetect_if,
    detection_limit, in_brackets, join, 'on', where, sheet, encoding, separator, decimal, header_row,
    missing, value_labels, join_reading, weight, probability, joint_probabilities, stratum, cluster,
    fpc, second_stage_fpc, calibrated_to, calibrated_totals, coordinates, population_size, single_cluster,
    replicate_weights, replicate_method, replicate_factors, fay, replicate_multipliers, domain, by,
    wave, error_variance, error_sd, error_sd_column, reliability, variance_of_estimate, scale, target,
    error_shape, error_by, method, confidence, limits, lambdas, extrapolant, variance, simulations,
    seed, grid, above, cuts, class_labels, percentiles, quantile_rule, mean, design_effect, difference,
    compare, total, label, out]
signatures:
  mecdf.Design: ['*', weights=None, strata=None, clusters=None, fpc=None, coordinates=None, population_size=None,
    single_cluster='refuse', second_stage_fpc=None, calibrated_to=None, calibrated_totals=None]
  mecdf.ErrorModel: ['*', variance=None, sd=None, variance_of_estimate=0.0, scale='linear', shape='normal',
    target='typical']
  mecdf.MultiplicativeError: ['*', mean=1.0, sd]
  mecdf.cdf_sensitivity: [x, t, '*', 'reliabilities=(0.5, 0.6, 0.7, 0.8, 0.9, 1.0)', method='jackknife',
    scale='linear', shape='normal', target='typical', design=None, domain=None, '**options']
  mecdf.compare: [first, second, cuts=None, '*', independent=False]
  mecdf.diagnose: [fit, '*', smooth=None]
  mecdf.difference: [first, second, t=None, '*', above=False, cuts=None, labels=None, mean=False,
    independent=False, confidence=None]
  mecdf.estimate: [data, '*', value, unit=None, visit=None, first=None, average=False, nondetects=None,
    nondetect_if=None, detection_limit=None, in_brackets=None, join=None, on=None, where=None, sheet=None,
    encoding=None, separator=None, decimal=None, header_row=None, missing=None, value_labels=False,
    join_reading=None, domain=None, by=None, wave=None, weight=None, probability=None, joint_probabilities=None,
    stratum=None, cluster=None, fpc=None, second_stage_fpc=None, calibrated_to=None, calibrated_totals=None,
    coordinates=None, population_size=None, single_cluster='refuse', replicate_weights=None, replicate_method=None,
    replicate_factors=False, fay=None, replicate_multipliers=None, error_variance=None, error_sd=None,
    error_sd_column=None, reliability=None, variance_of_estimate=None, scale='linear', target='typical',
    error_shape=None, error_by=None, method='jackknife', confidence=0.95, limits=None, lambdas=None,
    extrapolant='quadratic', variance='complete', simulations=200, seed=0, grid=None, above=False,
    cuts=None, class_labels=None, percentiles=None, quantile_rule='linear', mean=False, design_effect=False,
    difference=None, compare=None, total=False, label=None]
  mecdf.example_path: [name='lakes']
  mecdf.jackknife_cdf: [x, error, '*', design=None, grid=None, domain=None, confidence=0.95, total=False,
    limits=None, lambdas=None, extrapolant='quadratic', variance='complete']
  mecdf.load_example: [name='lakes']
  mecdf.naive_cdf: [x, '*', design=None, grid=None, domain=None, confidence=0.95, total=False, limits=None]
  mecdf.read_numbers: [column, '*', nondetects=None, detection_limit=None, nondetect_if=None, in_brackets=None,
    decimal=None]
  mecdf.read_table: [path, '*', sheet=None, encoding=None, separator=None, decimal=None, header_row=None,
    missing=()]
  mecdf.simex_cdf: [x, error, '*', design=None, grid=None, domain=None, confidence=0.95, total=False,
    limits=None, lambdas=None, extrapolant='quadratic', variance='complete', simulations=200, rng=None,
    estimator=None, progress=True]
  mecdf.simex_regression: [formula, data, '*', errors, family='gaussian', design=None, domain=None,
    lambdas=None, simulations=100, extrapolant='quadratic', variance='auto', replicates=200, confidence=0.95,
    rng=None, progress=None]
  mecdf.simulation_study: ['*', 'shapes=(''normal'', ''gamma'', ''lognormal'', ''bimodal'')', 'reliabilities=(0.9,
      0.75, 0.5)', 'sizes=(100, 500, 5000)', surveys='simple', errors='normal', revisits=None, readings=2,
    'methods=(''naive'', ''jackknife'', ''simex'', ''smooth'')', 'probabilities=(0.05, 0.1, 0.25,
      0.5, 0.75, 0.9, 0.95)', runs=300, confidence=0.95, simulations=200, rng=None, workers=1, scheduler=None,
    progress=True]
  mecdf.smooth_cdf: [x, error, '*', design=None, grid=None, domain=None, confidence=0.95, total=False,
    censored=None, censored_above=None, limits=None]
  mecdf.write_report: [result, folder]
  mecdf.widgets.explore: [data, '*', value=None, unit=None, weight=None, stratum=None, cluster=None,
    method='jackknife', scale='linear', reliability=0.8, threshold=None, name='data']
  mecdf.widgets.explore_extrapolation: []
  mecdf.study.simulation_study: ['*', 'shapes=(''normal'', ''gamma'', ''lognormal'', ''bimodal'')',
    'reliabilities=(0.9, 0.75, 0.5)', 'sizes=(100, 500, 5000)', surveys='simple', errors='normal',
    revisits=None, readings=2, 'methods=(''naive'', ''jackknife'', ''simex'', ''smooth'')', 'probabilities=(0.05,
      0.1, 0.25, 0.5, 0.75, 0.9, 0.95)', runs=300, confidence=0.95, simulations=200, rng=None, workers=1,
    scheduler=None, progress=True]
  mecdf.reports.Report: [result=None, '**options']
  mecdf.reports.write_report: [result, folder]
  mecdf.regression.simex_regression: [formula, data, '*', errors, family='gaussian', design=None,
    domain=None, lambdas=None, simulations=100, extrapolant='quadratic', variance='auto', replicates=200,
    confidence=0.95, rng=None, progress=None]
  mecdf.companions.records.Pivot: [future_size, '*', rank=None, waits=None, records=None, trailing=0]
  mecdf.companions.records.Records: [values, '*', waits=None, trailing=0]
  mecdf.companions.records.extract: [sequence]
  mecdf.companions.records.predict: [sequence, future_size, '*', rank=None, conditional=True, confidence=0.95,
    floor=None, trailing='warn']
  mecdf.companions.records.waits_probability: [waits]
  mecdf.companions.risk.compare: [table, '*', confidence=0.95, case_control=False, zero_cells='keep']
  mecdf.companions.risk.odds_ratio_to_relative_risk: [odds_ratio, baseline_risk]
  mecdf.companions.risk.over_periods: [hazard_ratio, baseline_hazards]
  mecdf.companions.risk.over_time: [hazard_ratio, times, '*', baseline_rate=None, baseline_survival=None]
  mecdf.companions.risk.relative_risk_to_odds_ratio: [relative_risk, baseline_risk]
  mecdf.companions.row_column.construct: [treatments, '*', names=None]
  mecdf.companions.row_column.evaluate: [layout, '*', cell_effects=True]
  ErrorModel.averaged: [counts]
  ErrorModel.from_reliability: [reliability, values, '*', weights=None, scale='linear', shape='normal',
    target='typical']
  ErrorModel.from_replicates: [values, '*', units=None, scale='linear', shape='learned', target='typical']
  MultiplicativeError.from_reliability: [reliability, values, '*', mean=1.0, weights=None]
  Design.from_probabilities: [pi, '*', joint=None, population_size=None]
  Design.from_replicate_weights: [weights, replicate_weights, '*', method, fay=None, multipliers=None,
    degrees_of_freedom=None, population_size=None, factors=False]
  Design.to_jackknife: []
  jackknife_cdf().classes: [cuts, labels=None]
  jackknife_cdf().density: [t=None]
  jackknife_cdf().design_effect: [t]
  jackknife_cdf().evaluate: [t, above=False]
  jackknife_cdf().extrapolation: [t]
  jackknife_cdf().mean: []
  jackknife_cdf().plot: [ax=None, '*', naive=True, label=None, color=None]
  jackknife_cdf().plot_extrapolation: [t, ax=None]
  jackknife_cdf().quantile: [p, '*', rule='linear']
  jackknife_cdf().summary: []
  jackknife_cdf().to_frame: []
  simex_cdf(estimator=).classes: [cuts, labels=None]
  simex_cdf(estimator=).density: [t=None]
  simex_cdf(estimator=).design_effect: [t]
  simex_cdf(estimator=).evaluate: [t, above=False]
  simex_cdf(estimator=).extrapolation: [t]
  simex_cdf(estimator=).mean: []
  simex_cdf(estimator=).plot: [ax=None, '*', naive=True, label=None, color=None]
  simex_cdf(estimator=).plot_extrapolation: [t, ax=None]
  simex_cdf(estimator=).quantile: [p, '*', rule='linear']
  simex_cdf(estimator=).summary: []
  simex_cdf(estimator=).to_frame: []
  diagnose().plot: []
  diagnose().plot_law: []
  diagnose().summary: []
  cdf_sensitivity().plot: [ax=None, '*', mark=None]
  cdf_sensitivity().to_frame: []
  simex_regression().bias: [truth]
  simex_regression().plot: [term=None, '*', ax=None]
  simex_regression().sensitivity: ['reliabilities=(1.0, 0.9, 0.8, 0.7, 0.6)', '*', column=None, progress=None]
  simex_regression().summary: []
  simex_regression().to_frame: []
  simex_regression().sensitivity().plot: [term=None, '*', ax=None]
  simex_regression().sensitivity().to_frame: []
  simulation_study().plot: [measure='rmse']
  simulation_study().plot_percentiles: [measure='bias', '*', size=None]
  simulation_study().scenarios: []
  simulation_study().summary: [by=None]
  simulation_study().to_frame: []
  Report.answer: []
  Report.cautions: []
  Report.curve: []
  Report.diagnostics: []
  Report.domains: []
  Report.estimators: []
  Report.from_parameters: [namespace]
  Report.methods: []
  Report.percentiles: []
  Report.reproduction: []
  Report.result: [domain=None]
  Report.rows: []
  Report.save: [folder, '*', page=False]
  Report.sensitivity: []
  Report.tables: []
  Report.title: [text=None]
  records.extract().to_frame: []
  records.Pivot.cdf: [w]
  records.Pivot.quantile: [probability]
  risk.compare().interval: [measure]
  risk.compare().to_frame: []
  risk.over_time().plot: [ax=None]
  risk.over_time().plot_survival: [ax=None]
  risk.over_time().to_frame: []
  row_column.construct().contrast_variance: [coefficients]
  row_column.construct().plot: [ax=None]
  row_column.construct().randomise: ['*', rng=None]
  row_column.construct().to_frame: []
