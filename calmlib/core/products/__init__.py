"""One file for each product: what happens to its policies in one month."""
