"""The example company's synthetic data. Each module's `files` gives its tables at a year-end, by name."""
