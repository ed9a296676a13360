# From a transcription of the manual. Confirm each figure against the official text.
extends: best_estimate
title: NAIC Valuation Manual, VM-22, direct iteration method

# The reserve comes from imported scenarios. Today's curve, held level, only explains it.
scenarios:
  base:
    paragraph: convention
    value: {rule: level}

objective:
  paragraph: VM-22
  value: lowest_surplus
cash_value_floor:
  paragraph: VM-22
  value: true
cte:
  paragraph: VM-22
  value: 0.7
