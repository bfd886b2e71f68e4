# Writes R's predictions for new rows, from models of the rows in covariates.csv.
# Run from this folder, after cox.R: Rscript models.R
library(survival)
rows <- read.csv("covariates.csv")
new <- data.frame(
  age = c(45, 60.5, 72, 58), plan = c("basic", "pro", "plus", "pro"), smoker = c(0, 1, 1, 0),
  site = c(1, 2, 3, 1), tenure = c(0, 2, 3.5, 6), left = c(3, 1, 7, 2.5)
)
write.csv(new, "new_rows.csv", row.names = FALSE, quote = FALSE)
exact <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)

figures <- list()
note <- function(case, ...) {
  found <- list(...)
  for (name in names(found)) {
    values <- paste(signif(as.vector(found[[name]]), 10), collapse = " ")
    figures[[length(figures) + 1]] <<- data.frame(case, name, values)
  }
}
each_row <- function(of) sapply(seq_len(nrow(new)), of)

one_cause <- function(case, curve_of, risk = rep(1, 4)) {
  at <- function(i, time, what = "surv") summary(curve_of(i), times = time)[[what]]
  time_left <- function(i) {
    times <- c(new$tenure[i], Filter(function(t) t > new$tenure[i], 1:12))
    sum(diff(times) * at(i, head(times, -1))) / at(i, new$tenure[i])
  }
  note(case,
    risk = risk,
    from_start = each_row(function(i) 1 - at(i, 5)),
    conf_low = each_row(function(i) 1 - at(i, 5, "upper")),
    conf_high = each_row(function(i) 1 - at(i, 5, "lower")),
    event_prob = each_row(function(i) 1 - at(i, new$tenure[i] + new$left[i]) / at(i, new$tenure[i])),
    life_expectancy = each_row(time_left)
  )
}
cox <- function(case, fit) {
  log_risk <- predict(fit, new, reference = "zero") - mean(predict(fit, rows, reference = "zero"))
  one_cause(case, function(i) survfit(fit, new[i, ]), exp(log_risk))
}
one_cause("curves", function(i) survfit(Surv(time, event) ~ 1, rows[rows$site == new$site[i], ]))
cox("plain", coxph(Surv(time, event) ~ age + plan + smoker, rows, control = exact))
cox("entry", coxph(Surv(entry, time, event) ~ age + plan + smoker, rows, control = exact))
cox("stratify", coxph(Surv(time, event) ~ age + plan + smoker + strata(site), rows, control = exact))

# For causes R moves between states by the exponential of each step's matrix of hazards. Its
# baseline there is Breslow's, so the times are made distinct, and Efron's is then the same.
rows$time <- rows$time - seq_len(nrow(rows)) / 1000
rows$id <- seq_len(nrow(rows))
causes <- function(case, curve_of) {
  at <- function(i, time) c(summary(curve_of(i), times = time, extend = TRUE)$pstate)
  ahead <- each_row(function(i) {
    now <- at(i, new$tenure[i])
    (at(i, new$tenure[i] + new$left[i]) - now)[2:3] / now[1]
  })
  note(case, first = ahead[1, ], second = ahead[2, ])
}
causes("aalen-johansen", function(i) survfit(Surv(time, factor(cause)) ~ 1, rows))
fit <- coxph(Surv(time, factor(cause)) ~ age + plan + smoker, rows, id = id, control = exact)
causes("cox causes", function(i) survfit(fit, new[i, ]))
write.csv(do.call(rbind, figures), "models.csv", row.names = FALSE, quote = FALSE)
