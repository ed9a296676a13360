# Bermuda's scenario-based approach. The company, its policies, assets and assumptions are synthetic.
# The curve and the mortality tables are real. new-york.yaml and vm-22.yaml change this file.
format: 1
company: Example Annuity
valuation_date: 2022-12-31
currency: USD
standard: bermuda-2024

market:
  curve: {file: curve.csv, kind: par, compounding: semiannual}   # US Treasury par yields at 2022-12-30
  inflation: {rate: 2.5%}

asset_classes:
  corporate:   # costs by term, in years
    spread: {2: 0.8%, 10: 1.2%, 30: 1.4%}
    default: {2: 0.05%, 10: 0.14%}
    downgrade: {2: 0.03%, 10: 0.12%}
    expense: 0.1%
  private: {spread: 1.9%, default: 0.35%, downgrade: 0.15%, expense: 0.2%}

plans:
  SPIA:
    kind: annuity
    line: Payout annuities
    guarantee: 10
    mortality: &annuitants   # 2012 Individual Annuity Mortality, basic, with Scale G2
      table: {M: "soa:2581", F: "soa:2582"}
      improvement: {M: "soa:2583", F: "soa:2584"}
      base_year: 2012
      close: true
    expense: {per_policy: 60}
    margins: {}
  MYGA:   # five-year deposits, renewed once
    kind: deferred_annuity
    line: Deferred annuities
    term: 10
    period: 5
    renewal: {rate: 3.5%, follows: new_money, term: 5, minimum: 3%, share: 60%}
    surrender_charge: 2%
    mortality: *annuitants
    lapse: 4%
    expense: {per_policy: 45}
    margins: {}

segments:
  payout:
    policies: payout-policies.csv
    assets: payout-assets.csv
    strategy:
      buy: [{class: corporate, term: 10, share: 70%}, {class: risk_free, term: 10, share: 30%}]
  deposits:
    policies: deposits-policies.csv
    assets: deposits-assets.csv
    strategy:
      buy: [{class: corporate, term: 3, share: 70%}, {class: risk_free, term: 2, share: 30%}]
