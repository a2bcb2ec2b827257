# Writes comparisons_survey.csv: differences between two domains of designs_data.csv, and the
# adjusted Wald test, from R's survey package 4.1-1. Run with Rscript in this folder.
suppressMessages(library(survey))
options(survey.replicates.mse = TRUE)
d <- read.csv("designs_data.csv")
d$group <- seq_len(nrow(d)) %% 3 == 0
cuts <- c(10.5, 11.8)
lambdas <- seq(0.05, 2, length.out = 10)
to_minus_one <- c(1, -1, 1) %*% solve(crossprod(outer(lambdas, 0:2, "^")), t(outer(lambdas, 0:2, "^")))
scores <- list(
  naive = function(t) as.numeric(d$x <= t),
  jackknife = function(t) c(pnorm(outer(t - d$x, 0.4 * sqrt(lambdas), "/")) %*% t(to_minus_one))
)
rows <- list()
for (method in names(scores)) {
  d$a <- scores[[method]](cuts[1])
  d$b <- scores[[method]](cuts[2])
  d$middle <- d$b - d$a
  d$top <- 1 - d$b
  clusters <- svydesign(ids = ~cluster, strata = ~stratum, weights = ~w, data = d, nest = TRUE)
  designs <- list(clusters = clusters, replicates = as.svrepdesign(clusters, "JKn"))
  for (name in names(designs)) {
    design <- designs[[name]]
    gap_se <- function(formula, statistic)
      c(SE(svycontrast(svyby(formula, ~group, design, statistic, covmat = TRUE), c(-1, 1))))
    both <- svyby(~ a + b, ~group, design, svymean, covmat = TRUE)
    gaps <- svycontrast(both, list(c(-1, 1, 0, 0), c(0, 0, -1, 1)))
    df <- degf(design)
    statistic <- c(coef(gaps) %*% solve(vcov(gaps), coef(gaps))) * (df - 1) / (2 * df)
    rows[[length(rows) + 1]] <- data.frame(
      method, design = name, low_se = gap_se(~a, svymean), middle_se = gap_se(~middle, svymean),
      top_se = gap_se(~top, svymean), top_total_se = gap_se(~top, svytotal), statistic,
      denominator_df = df - 1, p_value = pf(statistic, 2, df - 1, lower.tail = FALSE))
  }
}
write.csv(do.call(rbind, rows), "comparisons_survey.csv", row.names = FALSE)
