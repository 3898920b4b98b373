from operator import methodcaller  # TEMPORARY

spread_of = methodcaller("gene_spread")  # TEMPORARY
