# Median polish of each protein's peptides. Arguments: the table, and the file for the result.
arguments <- commandArgs(TRUE)
table <- read.csv(arguments[1])
values <- as.matrix(table[-1])
seconds <- system.time(
  proteins <- t(vapply(split(seq_len(nrow(values)), table[[1]]), function(rows) {
    fit <- suppressWarnings(medpolish(values[rows, , drop = FALSE], na.rm = TRUE, trace.iter = FALSE))
    fit$overall + fit$col
  }, numeric(ncol(values))))
)[["elapsed"]]
write.csv(data.frame(proteins, seconds), arguments[2])
