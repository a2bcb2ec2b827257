# Writes answers_survey.csv: what R's survey package (4.1-1) gives for classes, means, totals above
# a threshold, design effects and Korn-Graubard limits, on the sample in ../../reference.
# The jackknife's scores are worked out here, from the paper. Run with Rscript in this folder.
suppressMessages(library(survey))
options(survey.replicates.mse = TRUE)
d <- read.csv("../../reference/designs_data.csv")
sd <- 0.05  # of the error in log(x)

lambdas <- seq(0.05, 2, length.out = 10)
powers <- outer(lambdas, 0:2, `^`)
extrapolate <- c(c(1, -1, 1) %*% solve(crossprod(powers), t(powers)))
below <- list(
  naive = function(t) as.numeric(d$x <= t),
  jackknife = function(t) c(pnorm(outer(log(t / d$x) / sd, sqrt(lambdas), `/`)) %*% extrapolate))
true <- list(naive = d$x, jackknife = d$x * exp(-sd^2 / 2))

designs <- function(d) {
  make <- function(..., weights = ~w) svydesign(..., weights = weights, data = d, nest = TRUE)
  replicated <- function(name, ...) svrepdesign(
    data = d, weights = ~w, repweights = d[startsWith(names(d), paste0(name, "_"))], ...)
  clusters <- make(ids = ~cluster, strata = ~stratum)
  list(weights = make(ids = ~1),
       strata_fpc = make(ids = ~1, strata = ~stratum, fpc = ~units_in_stratum),
       clusters = clusters,
       two_stage = make(ids = ~cluster + unit, strata = ~stratum,
                        fpc = ~clusters_in_stratum + units_in_cluster),
       post_stratified = postStratify(clusters, ~band,
                                      data.frame(band = 1:4, Freq = c(500, 700, 600, 550))),
       fay = replicated("fay", type = "Fay", rho = 0.3))
}

rows <- list()
for (method in names(below)) {
  d$low <- below[[method]](10.5)
  d$high <- 1 - below[[method]](12)
  d$middle <- 1 - d$low - d$high
  d$true <- true[[method]]
  all <- designs(d)
  # With a finite population correction mecdf's jackknife adds measurement noise, and R does not.
  if (method == "jackknife") all[c("strata_fpc", "two_stage")] <- NULL
  for (name in names(all)) for (part in c("all", "inside")) {
    design <- if (part == "all") all[[name]] else subset(all[[name]], inside)
    found <- list(share = svymean(~low + middle + high + true, design),
                  total = svytotal(~low + middle + high, design))
    figures <- unlist(lapply(found, function(each) c(coef(each), se = unname(SE(each)))))
    names(figures) <- c("low", "middle", "high", "mean", "low_se", "middle_se", "high_se", "mean_se",
                        paste0("total_", c("low", "middle", "high", "low_se", "middle_se", "high_se")))
    limits <- if (method == "naive") confint(svyciprop(~low, design, method = "beta")) else c(NA, NA)
    rows[[length(rows) + 1]] <- data.frame(
      method, design = name, part, t(figures), deff = c(deff(svymean(~low, design, deff = "replace"))),
      lower = limits[1], upper = limits[2])
  }
}
write.csv(do.call(rbind, rows), "answers_survey.csv", row.names = FALSE)
