# From a transcription of the rules. Confirm each figure against the official text.
extends: best_estimate
title: Bermuda Monetary Authority, 2024 economic balance sheet rules, scenario-based approach
dates:
  paragraph: BMA 28
  value: {from: 2024-03-31}

# `change` is by term, and `by_year` the share of it that has come in. Both are linear, and flat outside.
scenarios:
  base:
    paragraph: BMA 28
    value: {rule: implied}
  B2:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: -0.015}, by_year: {0: 0, 10: 1}}
  B3:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: 0.015}, by_year: {0: 0, 10: 1}}
  B4:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: -0.015}, by_year: {0: 0, 5: 1, 10: 0}}
  B5:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: 0.015}, by_year: {0: 0, 5: 1, 10: 0}}
  B6:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: -0.015, 10: -0.01, 30: -0.005}, by_year: {0: 0, 10: 1}}
  B7:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: -0.005, 10: -0.01, 30: -0.015}, by_year: {0: 0, 10: 1}}
  B8:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: 0.005, 10: 0.01, 30: 0.015}, by_year: {0: 0, 10: 1}}
  B9:
    paragraph: BMA 28
    value: {rule: stressed_forward, change: {1: 0.015, 10: 0.01, 30: 0.005}, by_year: {0: 0, 10: 1}}

asset_values:
  paragraph: BMA 28
  value: market
borrowing:
  paragraph: BMA 28
  value: false
limited_share:
  paragraph: BMA 28
  value: 0.10
