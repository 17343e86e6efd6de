# Cut three data sets of R's survival package down to yearly periods. README.md describes the columns.
library(survival)

# The weights are made up, from the identifier alone.
with_weights <- function(d) transform(d, count = 1 + pid %% 3, weight = 0.4 + (pid %% 7) / 4)
write_data <- function(d, name) write.csv(with_weights(d), paste0(name, ".csv"), row.names = FALSE, quote = FALSE)

mgus <- with(na.omit(mgus2), data.frame(
  pid = id, X = ptime %/% 12, J = ifelse(pstat == 1, 1, 2 * death), age, sex, dxyr, hgb, creat, mspike
))
write_data(transform(mgus, X_capped = pmin(X, 12), age_in = age - 1, age_out = age + X,
                     year_in = dxyr - 1, year_out = dxyr + X), "mgus")

# A year takes the last laboratory values known at its start, which hold until the next such visit.
visits <- transform(pbcseq, entry = ceiling(day / 365.25), end = ceiling(futime / 365.25))
visits <- subset(visits, entry < end & !duplicated(cbind(id, entry), fromLast = TRUE))
last <- !duplicated(visits$id, fromLast = TRUE)
write_data(with(visits, data.frame(
  pid = id, entry, X = ifelse(last, end, c(entry[-1], NA)), J = last * status,
  age = round(age, 1), edema, bili, albumin, protime
)), "pbc")

flc <- with(flchain, data.frame(
  pid = seq_along(age), X = ceiling((futime + 1) / 365.25),
  J = ifelse(death == 0, 0, match(chapter, c("Circulatory", "Neoplasms"), nomatch = 3)),
  age, sex, year = sample.yr, kappa, lambda
))
write_data(transform(subset(flc, pid %% 5 == 0), J = J * (X <= 12), X = pmin(X, 12)), "flchain")
