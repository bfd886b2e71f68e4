# Writes start/stop rows, and R's robust results for them. Run from this folder: Rscript robust.R
library(survival)
set.seed(1989)

history <- function(id) {
  n <- sample(1:4, 1)
  edges <- cumsum(c(sample(0:2, 1, prob = c(6, 1, 1)), sample(1:4, n, TRUE)))
  repeated <- rbinom(n, 1, 0.5)
  data.frame(
    id, entry = edges[-(n + 1)], time = edges[-1], repeated,
    once = repeated * (seq_len(n) == n), arm = sample(c("a", "b", "c"), n, TRUE),
    site = id %% 2, w = round(runif(1, 0.2, 5), 2)
  )
}
rows <- do.call(rbind, lapply(1:60, history))
write.csv(rows, "histories.csv", row.names = FALSE, quote = FALSE)

at <- c(2, 5, 8)
figures <- list()
for (weighted in c(FALSE, TRUE)) {
  rows$k <- if (weighted) rows$w else 1
  note <- function(name, value) {
    figures[[length(figures) + 1]] <<- data.frame(name, weighted, value = signif(as.vector(value), 13))
  }
  fit <- function(event, ...) {
    rows$event <- rows[[event]]
    survfit(Surv(entry, time, event) ~ 1, rows, id = id, weights = k, robust = TRUE, ...)
  }
  curve <- fit("once", conf.type = "log-log")
  place <- findInterval(at, curve$time)
  note("survival", curve$surv[place])
  note("std_error", summary(curve, times = at)$std.err)
  note("conf_low", curve$lower[place])
  note("median_low", quantile(curve, 0.5)$lower)
  events <- fit("repeated")
  note("cum_hazard", events$cumhaz[place])
  note("hazard_error", events$std.chaz[place])
  tied <- fit("repeated", ctype = 2)
  note("tied_hazard", tied$cumhaz[place])
  test <- function(formula) {
    coxph(formula, rows, weights = k, cluster = id, ties = "breslow", robust = TRUE)$rscore
  }
  note("statistic", test(Surv(entry, time, repeated) ~ arm))
  note("stratified", test(Surv(entry, time, once) ~ arm + strata(site)))
}
write.csv(do.call(rbind, figures), "robust.csv", row.names = FALSE, quote = FALSE)
