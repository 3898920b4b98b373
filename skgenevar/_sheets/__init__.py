"""Sample sheets: matching their rows to the arrays, and finding the groups in them."""
