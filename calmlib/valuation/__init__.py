"""`Valuation` and `Result`: from checked inputs, through the core, to named tables."""
