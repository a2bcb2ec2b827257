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
row <- function(name, design) {
  part <- subset(design, inside)
  data.frame(design = name, share = coef(svymean(~y, design)), se = c(SE(svymean(~y, design))),
             total_se = c(SE(svytotal(~y, design))), domain_share = coef(svymean(~y, part)),
             domain_se = c(SE(svymean(~y, part))),
             difference_se = c(SE(svycontrast(svyby(~y, ~inside, design, svymean, covmat = TRUE),
                                              c(-1, 1)))),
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
for (name in names(replicated)) {
  w <- weights(replicated[[name]], "analysis")
  d[paste0(name, "_", seq_len(ncol(w)))] <- signif(w, 12)
}
write.csv(d[names(d) != "y"], "designs_data.csv", row.names = FALSE)
write.csv(do.call(rbind, rows), "designs_survey.csv", row.names = FALSE)
