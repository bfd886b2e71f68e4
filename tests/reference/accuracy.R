# Writes scored rows with ties, entry and weights, and R's concordance, AUC and Brier score of them.
# Run from this folder: Rscript accuracy.R
library(survival)
library(riskRegression)
library(prodlim)
set.seed(1982)

n <- 200
risk <- rnorm(n)
life <- rexp(n, exp(risk) / 6)
limit <- runif(n, 0, 15)
rows <- data.frame(
  exact = round(pmin(life, limit), 6), event = as.integer(life <= limit),
  fine = round(plogis(risk + rnorm(n, 0, 0.5)), 6), coarse = round(plogis(risk), 1),
  count = sample(1:3, n, TRUE), share = round(runif(n, 0.2, 4), 2)
)
rows$days <- ceiling(rows$exact)
rows$entry <- floor(rows$exact * runif(n) * rbinom(n, 1, 0.5))
# A subject has two rows wherever one row ends before the next one enters.
rows$subject <- seq_len(n)
for (late in which(rows$entry > 0)) {
  is_free <- !(rows$subject %in% rows$subject[duplicated(rows$subject)]) & rows$entry == 0
  early <- which(is_free & rows$days <= rows$entry[late])
  if (length(early)) rows$subject[late] <- early[1]
}
write.csv(rows, "scores.csv", row.names = FALSE, quote = FALSE)

figures <- list()
designs <- c("plain", "count", "share", "entry", "entry+count", "entry+share+subject")
for (time in c("exact", "days")) for (score in c("fine", "coarse")) for (design in designs) {
  data <- if (grepl("count", design)) rows[rep(seq_len(n), rows$count), ] else rows
  data$t <- data[[time]]
  data$x <- data[[score]]
  data$w <- if (grepl("share", design)) data$share else 1
  data$id <- if (grepl("subject", design)) data$subject else seq_len(nrow(data))
  formula <- if (grepl("entry", design)) Surv(entry, t, event) ~ x else Surv(t, event) ~ x
  fit <- concordance(formula, data, weights = w, cluster = id, reverse = TRUE)
  found <- data.frame(
    time, score, design, concordance = fit$concordance, concordance_std_error = sqrt(fit$var),
    auc = NA, brier = NA, brier_null = NA, observed = NA
  )
  # In whole days, there are events and censored rows at the horizon of 5.
  if (design %in% c("plain", "count")) {
    scored <- Score(
      list(x = data$x), Hist(t, event) ~ 1, data = data, times = 5, cens.model = "km", se.fit = FALSE
    )
    found$auc <- scored$AUC$score$AUC
    found[c("brier_null", "brier")] <- as.list(scored$Brier$score$Brier)
    found$observed <- 1 - summary(survfit(Surv(t, event) ~ 1, data), times = 5)$surv
  }
  figures[[length(figures) + 1]] <- found
}
write.csv(do.call(rbind, figures), "accuracy.csv", row.names = FALSE, quote = FALSE, na = "")

rows$bin <- cut(rows$coarse, unique(c(-Inf, quantile(rows$coarse, 1:3 / 3, type = 1))), FALSE)
curves <- summary(survfit(Surv(days, event) ~ bin, rows, conf.type = "log-log"), times = 3)
bins <- data.frame(
  bin = 1:3, n = tabulate(rows$bin), predicted = tapply(rows$coarse, rows$bin, mean),
  observed = 1 - curves$surv, conf_low = 1 - curves$upper, conf_high = 1 - curves$lower,
  n_event = curves$n.event
)
write.csv(bins, "calibration.csv", row.names = FALSE, quote = FALSE)
