# The example company a year earlier, for the report's comparison.
extends: valuation.yaml
set:
  valuation_date: 2010-12-31
  market.curve.file: 2010/curve.csv   # Bank of Canada zero-coupon yields
  market.history: {short_60: 2.3034%, short_120: 2.5776%, long_60: 4.0960%, long_120: 4.7142%}
  plans.T100.lapse: [0.06, 0.04, 0.03, 0.02, 0.02, 0.015]   # lowered in 2011
  segments.life.policies: compact/2010/life-policies.csv
  segments.life.assets: compact/2010/life-assets.csv
  segments.annuities.policies: compact/2010/annuities-policies.csv
  segments.annuities.assets: compact/2010/annuities-assets.csv
  segments.funds.policies: 2010/funds-policies.csv
  segments.funds.assets: 2010/funds-assets.csv
  segments.funds.guarantees.allowance: {brought_forward: funds-allowance.csv}
  reporting.previous: null
  reporting.actual: {}
