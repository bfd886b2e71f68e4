# Writes rows with heavy ties, entry and weights, and R's Cox models and tests of them.
# Run from this folder: Rscript cox.R
library(survival)
library(cmprsk)
set.seed(1972)

n <- 240
rows <- data.frame(
  age = round(rnorm(n, 60, 10), 1), plan = sample(c("basic", "plus", "pro"), n, TRUE),
  smoker = rbinom(n, 1, 0.4), site = sample(1:3, n, TRUE), dose = sample(c(0, 2, 10), n, TRUE),
  count = sample(1:3, n, TRUE), share = round(runif(n, 0.2, 4), 2)
)
risk <- with(rows, exp((age - 60) / 25 + (plan == "pro") * 0.6 - smoker * 0.4 + dose / 30))
life <- ceiling(rexp(n, risk / 6))
limit <- sample(1:15, n, TRUE)
rows$time <- pmin(life, limit)
rows$event <- as.integer(life <= limit)
rows$entry <- floor(rows$time * runif(n) * rbinom(n, 1, 0.5))
rows$cause <- rows$event * sample(1:2, n, TRUE)
write.csv(rows, "covariates.csv", row.names = FALSE, quote = FALSE)

figures <- list()
note <- function(case, ...) {
  found <- list(...)
  for (name in names(found)) {
    values <- paste(signif(as.vector(found[[name]]), 10), collapse = " ")
    figures[[length(figures) + 1]] <<- data.frame(case, name, values)
  }
}
exact <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
copies <- rows[rep(seq_len(n), rows$count), ]

for (ties in c("efron", "breslow")) for (design in c("plain", "entry+count+site", "entry+share")) {
  data <- if (grepl("count", design)) copies else rows
  data$w <- if (grepl("share", design)) data$share else 1
  outcome <- if (grepl("entry", design)) "Surv(entry, time, event)" else "Surv(time, event)"
  formula <- paste(outcome, "~ age + plan + smoker", if (grepl("site", design)) "+ strata(site)")
  sampled <- grepl("share", design)
  data$id <- seq_len(nrow(data))
  fit <- coxph(as.formula(formula), data, weights = w, ties = ties, robust = sampled, id = id, control = exact)
  case <- paste(ties, design)
  note(case, coefficient = coef(fit), std_error = sqrt(diag(vcov(fit))), log_likelihood = fit$loglik[2],
       concordance = concordance(fit)$concordance,
       statistic = if (sampled) fit$rscore else 2 * diff(fit$loglik))
  if (!sampled) {
    table <- cox.zph(fit, terms = FALSE)$table
    note(case, ph_p_value = head(table[, "p"], -1), ph_statistic = table["GLOBAL", "chisq"])
  }
}

fit <- coxph(Surv(time, event) ~ ridge(age, smoker, dose, theta = 20), rows, control = exact)
note("ridge", coefficient = coef(fit), std_error = sqrt(diag(fit$var)), df = fit$df,
     log_likelihood = fit$loglik[2], statistic = 2 * diff(fit$loglik))

histories <- read.csv("histories.csv")
fit <- coxph(Surv(entry, time, repeated) ~ arm + strata(site), histories, cluster = id, control = exact)
note("subjects", coefficient = coef(fit), std_error = sqrt(diag(vcov(fit))), statistic = fit$rscore)

fit <- coxph(Surv(entry, time, event) ~ age + plan + smoker, rows, control = exact)
ahead <- function(row) {
  curve <- survfit(fit, row)
  at <- stepfun(curve$time, c(1, curve$surv))
  c(1 - at(row$time + 3) / at(row$time), sum(at(row$time:11)) / at(row$time))
}
waiting <- head(rows[rows$event == 0 & rows$time < 10, ], 12)
found <- sapply(split(waiting, seq_len(nrow(waiting))), ahead)
note("predicted", event_prob = found[1, ], life_expectancy = found[2, ])

note("gray", statistic = with(rows, cuminc(time, cause, plan))$Tests[, "stat"])
note("gray count+site", statistic = with(copies, cuminc(time, cause, plan, site))$Tests[, "stat"])
note("gray few", statistic = with(head(rows, 14), cuminc(time, cause, plan))$Tests[, "stat"])

trend <- function(test, scores) {
  sum(scores * rowSums(as.matrix(test$obs - test$exp)))^2 / (scores %*% test$var %*% scores)
}
note("trend plan", statistic = trend(survdiff(Surv(time, event) ~ plan, rows), 1:3))
note("trend dose", statistic = trend(survdiff(Surv(time, event) ~ dose + strata(site), rows), c(0, 2, 10)))
write.csv(do.call(rbind, figures), "cox.csv", row.names = FALSE, quote = FALSE)
