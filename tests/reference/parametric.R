# Writes R's survreg fits to the rows of generate.R. Run from this folder: Rscript parametric.R
library(survival)

rows <- read.csv("rows.csv")
cases <- expand.grid(
  distribution = c("exponential", "weibull", "lognormal", "loglogistic"),
  design = c("plain", "counts", "shares"), stringsAsFactors = FALSE
)
fits <- Map(function(distribution, design) {
  rows$w <- switch(design, plain = 1, counts = rows$count, shares = rows$share)
  fit <- survreg(
    Surv(time, event) ~ 1, rows, weights = w, dist = distribution,
    control = survreg.control(rel.tolerance = 1e-13)
  )
  # robust = TRUE leaves the weights out of the influences in survival 3.5.
  if (design == "shares") {
    fit$var <- crossprod(as.matrix(residuals(fit, "dfbeta") * rows$w))[seq_len(nrow(fit$var)), seq_len(nrow(fit$var)), drop = FALSE]
  }
  errors <- sqrt(diag(fit$var))
  tenth <- predict(fit, rows[1, ], type = "uquantile", p = 0.1, se.fit = TRUE)
  figures <- c(
    scale = exp(coef(fit)[[1]]), scale_std_error = exp(coef(fit)[[1]]) * errors[[1]],
    shape = 1 / fit$scale, shape_std_error = unname(errors[2]) / fit$scale,
    log_likelihood = fit$loglik[2], aic = AIC(fit), tenth = exp(tenth$fit[[1]]),
    tenth_low = exp(tenth$fit[[1]] - qnorm(0.975) * tenth$se.fit[[1]]),
    survival = 1 - psurvreg(6, coef(fit)[[1]], fit$scale, distribution)
  )
  data.frame(distribution, design, t(signif(figures, 11)))
}, cases$distribution, cases$design)
write.csv(do.call(rbind, fits), "parametric.csv", row.names = FALSE, quote = FALSE, na = "")
