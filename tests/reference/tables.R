# Write tables.json: life tables from survfit and etm, and the course of Newton's method when its steps are never shortened.
suppressPackageStartupMessages({library(survival); library(jsonlite)})

# Rows of `probability` and `se`: survival, then each cause's cumulative incidence.
life_table <- function(d, probability, se, time = event_times(d)) {
  list(time = time, at_risk = sapply(time, function(t) sum(d$w[d$entry < t & t <= d$X])), probability = probability, se = se)
}
event_times <- function(d) sort(unique(d$X[d$J > 0]))

by_survfit <- function(d) {
  at <- summary(survfit(Surv(entry, X, factor(J)) ~ 1, d, id = pid, weights = w), times = event_times(d))
  life_table(d, t(at$pstate), t(at$std.err))
}

# survfit's errors are a jackknife. That equals Greenwood's formula, which etm uses, only without late entry.
by_etm <- function(d) {
  moves <- with(d, data.frame(id = pid, from = "start", to = ifelse(J == 0, "censored", J), entry, exit = X))
  states <- c("start", "1", "2")
  fit <- etm::etm(moves, states, rbind(c(FALSE, TRUE, TRUE), FALSE, FALSE), "censored", s = min(d$entry))
  of <- function(what) t(sapply(paste("start", states), what, x = fit, timepoints = event_times(d)))
  life_table(d, of(etm::trprob), sqrt(pmax(of(etm::trcov), 0)))
}

plain_newton <- function(d, cause, steps = 3) {
  beta <- c(0, 0, 0)
  sapply(seq_len(steps), function(step) {
    fit <- coxph(Surv(X, J == cause) ~ sex + kappa + lambda, d, init = beta, iter.max = 0)
    beta <<- beta + drop(fit$var %*% colSums(residuals(fit, "score")))
    fit$loglik[1]
  })
}

spells <- transform(read.csv("../../dtsnb/data/unemployment.csv"), entry = 0, w = 1)
mgus <- transform(read.csv("mgus.csv"), entry = -1, w = 1)
flchain <- transform(read.csv("flchain.csv"), entry = 0)
tables <- list(
  unemployment = by_survfit(spells),
  insured = by_survfit(subset(spells, ui == "yes")),
  period_zero = by_survfit(mgus),
  age_scale = by_etm(transform(mgus, entry = age_in, X = age_out)),
  calendar_scale = by_etm(transform(mgus, entry = year_in, X = year_out)),
  lab_values = by_survfit(transform(read.csv("pbc.csv"), w = 1)),
  counts = by_survfit(transform(flchain[rep(seq_len(nrow(flchain)), flchain$count), ], pid = seq_along(pid), w = 1)),
  fractional = by_survfit(transform(flchain, w = weight))
)
write_json(list(life_tables = tables, plain_newton = lapply(1:3, plain_newton, d = flchain)), "tables.json",
           digits = I(11), pretty = TRUE)
