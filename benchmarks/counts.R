# voom, edgeR's quasi-likelihood test and DESeq2, each as its manual advises.
# Arguments: a folder with counts1.csv, design1.csv, ...; their number; the methods.
# The last column of each design is tested.
arguments <- commandArgs(TRUE)
setwd(arguments[1])
suppressMessages(library(edgeR))
if ("DESeq2" %in% arguments) suppressMessages(library(DESeq2))

methods <- list(
  voom = function(counts, design) {
    fit <- eBayes(lmFit(voom(calcNormFactors(DGEList(counts)), design), design))
    topTable(fit, ncol(design), Inf, sort.by = "none")[c("logFC", "P.Value")]
  },
  edgeR = function(counts, design) {
    y <- estimateDisp(calcNormFactors(DGEList(counts)), design)
    glmQLFTest(glmQLFit(y, design, robust = TRUE), ncol(design))$table[c("logFC", "PValue")]
  },
  DESeq2 = function(counts, design) {
    data <- DESeqDataSetFromMatrix(counts, data.frame(row.names = colnames(counts)), design)
    fit <- DESeq(data, quiet = TRUE, sfType = if (any(rowSums(counts == 0) == 0)) "ratio" else "poscounts")
    as.data.frame(results(fit))[c("log2FoldChange", "pvalue")]
  }
)

for (i in seq_len(as.integer(arguments[2]))) {
  counts <- as.matrix(read.csv(sprintf("counts%d.csv", i)))
  design <- as.matrix(read.csv(sprintf("design%d.csv", i)))
  for (name in arguments[-(1:2)]) {
    seconds <- system.time(found <- suppressMessages(methods[[name]](counts, design)))[["elapsed"]]
    found <- data.frame(log_fold_change = found[[1]], p_value = found[[2]], seconds = seconds)
    write.csv(found, sprintf("%s%d.out", name, i), row.names = FALSE)
  }
}
