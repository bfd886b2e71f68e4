# Writes R's hazard ratios of two plans against "plus", on the rows that cox.R wrote.
# Run from this folder: Rscript hazard_ratios.R
library(survival)
rows <- read.csv("covariates.csv")
rows$plan <- relevel(factor(rows$plan), "plus")
rows$id <- seq_len(nrow(rows))
exact <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)

ratios <- function(case, fit) {
  found <- summary(fit)
  data.frame(
    case, hazard_ratio = found$conf.int[, 1], conf_low = found$conf.int[, 3],
    conf_high = found$conf.int[, 4], p_value = found$coefficients[, "Pr(>|z|)"]
  )
}
copies <- rows[rep(rows$id, rows$count), ]
spared <- transform(rows, event = event * (plan != "basic"))
write.csv(rbind(
  ratios("subgroups", coxph(Surv(time, event) ~ plan, rows, subset = smoker == 0, control = exact)),
  ratios("subgroups", coxph(Surv(time, event) ~ plan, rows, subset = smoker == 1, control = exact)),
  ratios("counts", coxph(Surv(entry, time, event) ~ plan + strata(site), copies, control = exact)),
  ratios("breslow", coxph(Surv(entry, time, event) ~ plan, rows, ties = "breslow", control = exact)),
  ratios("sampling", coxph(Surv(time, event) ~ plan, rows, weights = share, id = id, control = exact)),
  ratios("no events", suppressWarnings(coxph(Surv(time, event) ~ plan, spared, control = exact)))[2, ]
), "hazard_ratios.csv", row.names = FALSE, quote = FALSE)
