"""Interest rate scenarios, and the market that they start from."""
