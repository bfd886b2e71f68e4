# Writes R's results by cluster, for the rows that cox.R wrote. Row i is in the clinic i %% 30.
# Run from this folder: Rscript clusters.R
library(survival)
rows <- read.csv("covariates.csv")
rows$clinic <- (seq_len(nrow(rows)) - 1) %% 30
exact <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
at <- c(2, 5, 9)

figures <- list()
for (design in c("plain", "entry+count", "entry+share")) {
  data <- if (design == "entry+count") rows[rep(seq_len(nrow(rows)), rows$count), ] else rows
  data$w <- if (design == "entry+share") data$share else 1
  data$id <- seq_len(nrow(data))
  data$y <- if (design == "plain") with(data, Surv(time, event)) else with(data, Surv(entry, time, event))
  note <- function(name, value) {
    figures[[length(figures) + 1]] <<- data.frame(design, name, value = signif(as.vector(value), 12))
  }
  curve <- survfit(y ~ 1, data, weights = w, cluster = clinic, robust = TRUE)
  note("survival", summary(curve, times = at)$std.err)
  note("hazard", curve$std.chaz[findInterval(at, curve$time)])
  cox <- function(formula, ...) coxph(formula, data, weights = w, cluster = clinic, control = exact, ...)
  fit <- cox(y ~ age + plan + strata(site))
  note("cox", sqrt(diag(vcov(fit))))
  note("cox test", fit$rscore)
  note("logrank", cox(y ~ plan + strata(site), ties = "breslow")$rscore)
  note("ratio", summary(cox(y ~ plan))$conf.int[, 3])
  if (design == "plain") {
    note("concordance", sqrt(concordance(y ~ age, data, reverse = TRUE, cluster = clinic)$var))
    fit <- survreg(y ~ 1, data, cluster = clinic, control = survreg.control(rel.tolerance = 1e-13))
    median <- predict(fit, data[1, ], type = "uquantile", p = 0.5, se.fit = TRUE)
    note("weibull", exp(median$fit - qnorm(0.975) * median$se.fit))
  }
}
write.csv(do.call(rbind, figures), "clusters.csv", row.names = FALSE, quote = FALSE)
