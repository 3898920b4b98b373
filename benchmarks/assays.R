# Held-out variances by gamlss. Usage: Rscript assays.R samples.csv predicted.csv
# The input has a row for each sample: split, fold, x, variance and df.
suppressMessages(library(gamlss))
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(arguments[1])
samples$log_x <- log(samples$x)
predicted <- rep(NA, nrow(samples))
for (split in unique(samples$split)) {
  for (fold in unique(samples$fold)) {
    is_held_out <- samples$split == split & samples$fold == fold
    train <- samples[samples$split == split & samples$fold != fold, ]
    # A sample's variance is as informative as df contrasts that each have its root as their size.
    train$contrast <- sqrt(train$variance)
    cv <- sqrt(mean(train$variance / train$x^2))
    fit <- gamlss(contrast ~ 1, sigma.formula = ~ pb(log_x), weights = df, family = NO,
                  mu.start = 0, mu.fix = TRUE, sigma.start = cv * train$x, data = train,
                  trace = FALSE, n.cyc = 100)
    sd <- predict(fit, what = "sigma", newdata = samples[is_held_out, ], data = train,
                  type = "response")
    predicted[is_held_out] <- sd^2
  }
}
write.csv(data.frame(predicted), arguments[2], row.names = FALSE)
