# limma's trend test, or edgeR's quasi-likelihood test, on each experiment that is named.
# Arguments: a folder, and the names of experiments. NAME.in holds doubles: whether the values are
# counts; the numbers of genes, samples, design columns and tested columns, which come last; the
# values; and the design. The p-values go to NAME.out.
arguments <- commandArgs(TRUE)
setwd(arguments[1])
suppressMessages(library(edgeR))

for (name in arguments[-1]) {
  input <- paste0(name, ".in")
  numbers <- readBin(input, "double", file.size(input) / 8)
  n_values <- numbers[2] * numbers[3]
  values <- matrix(numbers[5 + seq_len(n_values)], numbers[2], byrow = TRUE)
  design <- matrix(numbers[-seq_len(5 + n_values)], numbers[3], byrow = TRUE)
  tested <- tail(seq_len(numbers[4]), numbers[5])
  if (numbers[1] == 1) {
    y <- estimateDisp(calcNormFactors(DGEList(values)), design)
    p <- glmQLFTest(glmQLFit(y, design, robust = TRUE), tested)$table$PValue
  } else {
    fit <- eBayes(suppressWarnings(lmFit(values, design))[, tested], trend = TRUE)
    p <- if (length(tested) > 1) fit$F.p.value else fit$p.value[, 1]
  }
  writeBin(as.double(p), paste0(name, ".out"))
  file.remove(input)
}
