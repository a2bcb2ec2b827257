# Writes designs_data.csv and designs_survey.csv: a generated sample, and what R's survey package
# gives for it under many designs. Run with Rscript in this folder.
suppressMessages(library(survey))
set.seed(7)
options(survey.replicates.mse = TRUE)
d <- data.frame(stratum = rep(1:6, each = 24), cluster = rep(rep(1:4, each = 6), 6))
d$half <- (d$cluster > 2) + 1
d$w <- round(runif(144, 2, 30), 2)
d$x <- round(rnorm(144, 10 + d$stratum / 3) + rep(rnorm(24), each = 6), 2)
d$clusters_in_stratum <- 4 + 2 * d$stratum
d$units_in_stratum <- 24 + 10 * d$stratum
d$lonely <- ifelse(d$stratum >= 5 & d$cluster == 4, d$stratum + 10, d$stratum)
d$inside <- d$x %% 1 < 0.6 & d$cluster != 2
d$y <- as.numeric(d$x <= 11)

make <- function(...) svydesign(..., weights = ~w, data = d, nest = TRUE)
clustered <- make(ids = ~cluster, strata = ~stratum)
halves <- make(ids = ~half, strata = ~stratum)
corrected <- make(ids = ~cluster, strata = ~stratum, fpc = ~clusters_in_stratum)
replicated <- list(
  jackknife = as.svrepdesign(clustered, "JKn"),
  jk1 = as.svrepdesign(make(ids = ~stratum), "JK1"),
  brr = as.svrepdesign(halves, "BRR"),
  fay = as.svrepdesign(halves, "Fay", fay.rho = 0.3),
  bootstrap = as.svrepdesign(clustered, "subbootstrap", replicates = 12)
)
difference_se <- function(design) {
  # svyby cannot give covariances after calibration, but the regression's slope is the same thing.
  if (!is.null(design$postStrata)) return(SE(svyglm(y ~ inside, design))[[2]])
  c(SE(svycontrast(svyby(~y, ~inside, design, svymean, covmat = TRUE), c(-1, 1))))
}
row <- function(name, design) {
  part <- subset(design, inside)
  data.frame(design = name, share = coef(svymean(~y, design)), se = c(SE(svymean(~y, design))),
             total_se = c(SE(svytotal(~y, design))), domain_share = coef(svymean(~y, part)),
             domain_se = c(SE(svymean(~y, part))),
             difference_se = difference_se(design),
             df = degf(design))
}
designs <- c(list(
  weights = make(ids = ~1), strata = make(ids = ~1, strata = ~stratum),
  strata_fpc = make(ids = ~1, strata = ~stratum, fpc = ~units_in_stratum),
  clusters = clustered, clusters_fpc = corrected,
  jackknife_fpc = as.svrepdesign(corrected, "JKn")), replicated)
rows <- Map(row, names(designs), designs)
for (treatment in c("adjust", "average", "certainty")) {
  options(survey.lonely.psu = treatment)
  rows[[treatment]] <- row(treatment, make(ids = ~cluster, strata = ~lonely))
}
options(survey.lonely.psu = "fail")

# A second stage, and weights matched to known totals.
d$unit <- seq_len(144)
d$units_in_cluster <- 6 + 3 * (d$cluster - 1) * d$stratum
d$all_drawn <- 4
d$sex <- sample(c("F", "M"), 144, TRUE)
d$band <- findInterval(d$x + rnorm(144), c(10, 11, 12)) + 1
d$size <- round(d$x + rnorm(144), 2)
two_stage <- make(ids = ~cluster + unit, strata = ~stratum,
                  fpc = ~clusters_in_stratum + units_in_cluster)
bands <- data.frame(band = 1:4, Freq = c(500, 700, 600, 550))
clustered <- make(ids = ~cluster, strata = ~stratum)
post <- postStratify(clustered, ~band, bands)
d$w_post <- weights(post)
model <- ~sex + factor(band) + size
known <- c(2350, 1200, 700, 600, 550, 26000)
d$w_raked <- signif(weights(calibrate(clustered, model, known, calfun = "raking")), 12)
# Only the final weights are published, so the regression is weighted by those.
totals <- colSums(model.matrix(model, d) * d$w_raked)
final <- function(...) svydesign(..., weights = ~w_raked, data = d, nest = TRUE)
matched <- function(design, ...) calibrate(design, model, totals, ...)

# Successive differences, disturbed as later adjustments do, which makes some weights negative.
signs <- 2 * hadamard(15) - 1
factors <- 1 + 2^-1.5 * (signs[(0:143) %% 15 + 2, ] - signs[(1:144) %% 15 + 2, ])
sdr <- round(d$w * (factors + rnorm(144 * 16, 0, 0.15)), 2)
replicated$sdr <- svrepdesign(data = d, weights = ~w, repweights = sdr, mse = TRUE,
                              type = "successive-difference")
more <- list(
  two_stage = two_stage,
  two_stage_all_drawn = make(ids = ~cluster + unit, strata = ~stratum,
                             fpc = ~all_drawn + units_in_cluster),
  post_stratified = post,
  raked_weights = matched(final(ids = ~1)),
  raked_strata_fpc = matched(final(ids = ~1, strata = ~stratum, fpc = ~units_in_stratum)),
  raked_two_stage = matched(final(ids = ~cluster + unit, strata = ~stratum,
                                  fpc = ~clusters_in_stratum + units_in_cluster)),
  raked_jackknife = matched(as.svrepdesign(final(ids = ~cluster, strata = ~stratum), "JKn"),
                            calfun = "raking", epsilon = 1e-13, compress = FALSE),
  sdr = replicated$sdr)
rows <- c(rows, Map(row, names(more), more))
for (name in names(replicated)) {
  w <- weights(replicated[[name]], "analysis")
  d[paste0(name, "_", seq_len(ncol(w)))] <- signif(w, 12)
}
write.csv(d[names(d) != "y"], "designs_data.csv", row.names = FALSE)
write.csv(do.call(rbind, rows), "designs_survey.csv", row.names = FALSE)
