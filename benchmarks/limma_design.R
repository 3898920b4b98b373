# Usage: Rscript limma_design.R FOLDER TABLES REPEATS plain|trend|robust
# Reads values.bin (doubles, gene by gene; TABLES matrices stacked), design.csv, contrasts.csv
# (a column each) and, if it is there, block.csv. Writes the test, and its least seconds.
suppressMessages({library(limma); library(statmod)})
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
read <- function(name) unname(as.matrix(read.csv(path(name), header = FALSE)))
design <- read("design.csv")
contrasts <- read("contrasts.csv")
block <- if (file.exists(path("block.csv"))) read("block.csv")[, 1]
numbers <- readBin(path("values.bin"), "double", file.size(path("values.bin")) / 8)
values <- matrix(numbers, ncol = nrow(design), byrow = TRUE)
rownames(values) <- paste0("gene", seq_len(nrow(values)))

test <- function(y) {
  rho <- if (!is.null(block)) duplicateCorrelation(y, design, block = block)$consensus.correlation
  fit <- contrasts.fit(lmFit(y, design, block = block, correlation = rho), contrasts)
  fit <- eBayes(fit, trend = arguments[4] != "plain", robust = arguments[4] == "robust")
  fit$table <- topTable(fit, number = Inf)
  fit
}
table <- rep(seq_len(as.integer(arguments[2])), each = nrow(values) / as.integer(arguments[2]))
results <- lapply(split(seq_len(nrow(values)), table), function(rows) {
  y <- values[rows, ]
  times <- numeric(as.integer(arguments[3]))
  for (i in seq_along(times)) {
    times[i] <- system.time(fit <- test(y), gcFirst = length(times) > 1)[["elapsed"]]
  }
  writeLines(format(min(times)), path("seconds.out"))
  joint <- ncol(contrasts) > 1
  data.frame(
    change = fit$coefficients[, 1],
    statistic = if (joint) fit$F else fit$t[, 1],
    p = if (joint) fit$F.p.value else fit$p.value[, 1]
  )
})
write.csv(do.call(rbind, results), path("results.out"), row.names = FALSE)
