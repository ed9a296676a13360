# From a transcription of the rule. Confirm each figure against the official text.
extends: best_estimate
title: New York Regulation 126, cash flow testing

# `by_year` is added to every term. It is linear between its years, and the last continues.
scenarios:
  NY1:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: level}
  NY2:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: stressed_level, by_year: {0: 0, 10: 0.05}, floor_term: 5, floor_share: 0.5}
  NY3:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: stressed_level, by_year: {0: 0, 5: 0.05, 10: 0}, floor_term: 5, floor_share: 0.5}
  NY4:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: stressed_level, by_year: {0: 0, 1: 0.03}, floor_term: 5, floor_share: 0.5}
  NY5:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: stressed_level, by_year: {0: 0, 10: -0.05}, floor_term: 5, floor_share: 0.5}
  NY6:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: stressed_level, by_year: {0: 0, 5: -0.05, 10: 0}, floor_term: 5, floor_share: 0.5}
  NY7:
    paragraph: 11 NYCRR 95.10(d)
    value: {rule: stressed_level, by_year: {0: 0, 1: -0.03}, floor_term: 5, floor_share: 0.5}

as_held:
  paragraph: 11 NYCRR 95.10
  value: true
