# The same synthetic company under VM-22. Its scenarios are synthetic too, and not the prescribed generator's.
extends: bermuda.yaml
set:
  standard: vm-22
  market.term_weights: {1: 0.17, 2: 0.34, 5: 0.63, 10: 0.83}
  stochastic: {interest: {file: scenarios.csv}}
  segments.payout.strategy.borrowing_spread: 1%
  segments.deposits.strategy.borrowing_spread: 1%
