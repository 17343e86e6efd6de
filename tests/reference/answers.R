# Write R's answers to every case in cases.json, or to those named on the command line.
source("fits.R")
library(jsonlite)

read_case <- function(case) {
  folder <- if (case$data == "unemployment") "../../dtsnb/data" else "."
  d <- read.csv(file.path(folder, paste0(case$data, ".csv")))
  if (!is.null(case$rows)) d <- d[eval(str2lang(case$rows), d), ]
  role <- function(name, otherwise = NULL) if (is.null(case$roles[[name]])) otherwise else d[[case$roles[[name]]]]
  d$X <- role("duration_col", d$X)
  d$entry <- role("entry_col")
  d$w <- role("weights_col", 1)
  fractional <- any(d$w %% 1 > 0)
  d$cluster <- role("cluster_col", if (fractional) d$pid)
  # Whole-number weights mean repeated rows, which is not how coxph weights Efron's ties.
  if (fractional) d else transform(d[rep(seq_len(nrow(d)), d$w), ], w = 1)
}

one_line <- function(values, names = NULL) {
  toJSON(if (is.null(names)) values else as.list(setNames(values, names)), auto_unbox = TRUE, digits = I(11))
}

# By cause: the estimates, and the curves of the first row's covariates with their standard errors.
report <- function(fit, method, z, periods, closed) {
  se <- sqrt(diag(fit$covariance))
  causes <- unique(fit$labels$cause)
  if (complete <- length(causes) == length(fit$loglik)) {
    estimate <- curves(fit$theta, fit$labels, z, periods, method)
    error <- matrix(curve_errors(fit, z, periods, method), length(periods))
    shown <- unique(round(seq(1, length(periods), length.out = 5)))
  }
  lapply(setNames(causes, causes), function(cause) {
    named <- function(values, kind) {
      kept <- fit$labels$cause == cause & fit$labels$kind == kind & !fit$labels$name %in% closed
      one_line(values[kept], fit$labels$name[kept])
    }
    curve <- function(values, column) one_line(values[shown, column], periods[shown])
    c(list(beta = named(fit$theta, "beta"), se = named(se, "beta"), alpha = named(fit$theta, "alpha"),
           alpha_se = named(se, "alpha"), loglik = one_line(fit$loglik[[cause]])),
      if (complete) list(cif = curve(estimate, cause), cif_se = curve(error, cause),
                         survival = curve(estimate, ncol(error)), survival_se = curve(error, ncol(error))))
  })
}

answer <- function(case) {
  long <- person_periods(read_case(case))
  z <- design(long, case$formula)
  apart <- c(if (all(long$w == 1)) c("efron", "exact"), "logit", "cloglog")
  fits <- c(sapply(apart, fit_apart, long = long, z = z, simplify = FALSE),
            list(multinomial = fit_choices(long, z), vgam = fit_vgam(long, z)))
  closed <- as.numeric(names(which(tapply(long$J > 0, long$t, all))))
  periods <- Filter(function(t) t < min(closed, Inf), sort(unique(long$t)))
  by_cause <- list()
  for (method in names(Filter(length, fits))) {
    joint <- method %in% c("multinomial", "vgam")
    reports <- report(fits[[method]], method, z[1, ], periods, if (joint) closed)
    for (cause in names(reports)) by_cause[[cause]][[method]] <- reports[[cause]]
  }
  by_cause
}

cases <- read_json("cases.json")
for (name in if (length(commandArgs(TRUE))) commandArgs(TRUE) else names(cases)) {
  message(name)
  write_json(answer(cases[[name]]), paste0(name, ".json"), json_verbatim = TRUE, pretty = TRUE)
}
