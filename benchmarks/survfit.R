# Times survfit on the columns in a binary file, and prints the seconds and the digest.
library(survival)
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[2])
source <- file(arguments[1], "rb")
g <- readBin(source, "double", n)
t <- readBin(source, "double", n)
e <- readBin(source, "double", n)
started <- proc.time()[["elapsed"]]
fit <- survfit(Surv(t, e) ~ g, conf.type = "log-log", timefix = FALSE)
seconds <- proc.time()[["elapsed"]] - started
before <- c(1, head(fit$surv, -1))
before[head(cumsum(fit$strata), -1) + 1] <- 1
cat(seconds, sprintf("%.17g", sum((before - fit$surv) * fit$time)))
