# The full example company a year earlier, for the report's comparison.
extends: full.yaml
set:
  valuation_date: 2010-12-31
  market.curve.file: 2010/curve.csv   # Bank of Canada zero-coupon yields
  market.history: {short_60: 2.3034%, short_120: 2.5776%, long_60: 4.0960%, long_120: 4.7142%}
  plans.T100.lapse: [0.06, 0.04, 0.03, 0.02, 0.02, 0.015]   # lowered in 2011
  segments.life.policies: 2010/life-policies.csv
  segments.life.assets: 2010/life-assets.csv
  segments.annuities.policies: 2010/annuities-policies.csv
  segments.annuities.assets: 2010/annuities-assets.csv
  market.currencies.USD.spot: 0.99
  market.currencies.USD.curve.file: 2010/usd-curve.csv   # US Treasury par yields
  segments.life.asset_flows: 2010/life-asset-flows.csv
  segments.us.policies: 2010/us-policies.csv
  segments.us.assets: 2010/us-assets.csv
  segments.funds.policies: 2010/funds-policies.csv
  segments.funds.assets: 2010/funds-assets.csv
  segments.funds.guarantees.allowance: {brought_forward: funds-allowance.csv}
  segments.settlements.cash_flows: 2010/settlements-flows.csv
  segments.settlements.assets: 2010/settlements-assets.csv
  segments.closed.policies: 2010/closed-policies.csv
  segments.closed.assets: 2010/closed-assets.csv
  segments.protection.policies: 2010/protection-policies.csv
  segments.protection.assets: 2010/protection-assets.csv
  segments.benefits.policies: 2010/benefits-policies.csv
  segments.benefits.assets: 2010/benefits-assets.csv
  segments.par.policies: 2010/par-policies.csv
  segments.par.assets: 2010/par-assets.csv
  segments.universal.policies: 2010/universal-policies.csv
  segments.universal.assets: 2010/universal-assets.csv
  segments.savings.policies: 2010/savings-policies.csv
  segments.savings.assets: 2010/savings-assets.csv
  reporting.previous: null
  reporting.actual: {}
