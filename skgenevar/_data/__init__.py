"""A genes × arrays matrix, with what is known of its rows and columns."""
