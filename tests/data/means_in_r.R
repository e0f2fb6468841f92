# Prints the expected figures of means_in_r.json, from its samples: Rscript means_in_r.R SAMPLE.csv
# The CSV has a row for each sampled unit, with y, over, part, stratum, psu and the population sizes.
library(survey)
d <- read.csv(commandArgs(TRUE)[1])
design <- switch(d$design[1],
  srs = svydesign(~1, fpc = ~units, data = d),
  stratified = svydesign(~1, strata = ~stratum, fpc = ~stratum_units, data = d),
  strips = svydesign(~psu, fpc = ~psus, data = d))
show <- function(name, found) cat(sprintf("%s %.12g %.12g\n", name, coef(found), SE(found)), sep = "")
show("mean", svymean(~y, design))
show("over", svytotal(~over, design))
parts <- svyby(~y, ~part, design, svymean)
show(parts$part, parts)
