# One chain of stochvol on the returns in standard input, under smcinfer's default priors.
# Arguments: the model's name, the draws and the seed. It prints the seconds, and then the draws.

arguments <- commandArgs(trailingOnly = TRUE)
has_t <- grepl("-t", arguments[1])
has_leverage <- grepl("leverage", arguments[1])
y <- scan("stdin", quiet = TRUE)
invisible(loadNamespace("stochvol"))
set.seed(as.integer(arguments[3]))

# It keeps no path of the volatility, since a fit of ours keeps none. By default it samples an
# approximate posterior, which is close enough without leverage but shrinks rho by over 2 sds.
seconds <- system.time(fit <- suppressMessages(stochvol::svsample(
  y, draws = as.integer(arguments[2]), burnin = 1000, keeptime = "last", quiet = TRUE,
  priormu = c(0, 100), priorphi = c(5, 1.5), priorsigma = 1,
  priornu = if (has_t) 0.1 else 0, priorrho = if (has_leverage) c(4, 4) else NA,
  expert = list(correct_model_misspecification = has_leverage)
)))[["elapsed"]]

cat(seconds, "\n")
free <- c("mu", "phi", "sigma", if (has_t) "nu", if (has_leverage) "rho")
write.csv(as.matrix(stochvol::para(fit))[, free], stdout(), row.names = FALSE)
