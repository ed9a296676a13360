# The same synthetic company under New York's cash flow testing.
extends: bermuda.yaml
set:
  standard: new-york-126
  segments.payout.strategy.borrowing_spread: 1%
  segments.deposits.strategy.borrowing_spread: 1%
  # At the valuation date, and then at each year end.
  segments.payout.statutory_reserves:
    [36.4e6, 34.6e6, 33.1e6, 31.5e6, 29.9e6, 28.2e6, 26.6e6, 24.9e6, 23.2e6, 21.6e6, 20.1e6, 18.5e6, 17e6, 15.6e6,
     14.1e6, 12.8e6, 11.5e6, 10.2e6, 9e6, 7.9e6, 6.9e6, 6e6, 5.1e6, 4.4e6, 3.7e6, 3.1e6, 2.5e6, 2.1e6, 1.7e6, 1.3e6,
     1e6, 0.8e6, 0.6e6, 0.5e6, 0.3e6, 0.2e6, 0.2e6, 0.1e6, 0.1e6, 0.1e6, 0]
  segments.deposits.statutory_reserves: [18.7e6, 14e6, 10e6, 6.8e6, 2.5e6, 0]
