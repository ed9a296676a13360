"""The report's words for the library's own keys and values. Every one is entered in the catalogue."""

# Values that read well as they are, with spaces for their underscores.
_PLAIN = """
    mortality morbidity lapse expense currency other guarantee incidence termination withdrawal_rate
    withdrawal_amount growth premiums benefits expenses value best_estimate base reported ceded assumed
    coinsurance participating adjustable universal_life deferred_annuity disability critical_illness
    accidental_death annuity health flat_margin rising_margin blend gradient pricing fund_value cash_value
    contribution bond mortgage strip cash swap imported currency_forward amortized_cost fair_value prepayment
    extension call maturity death withdrawal bifurcated whole_contract volatility rollover transfers deposits
    conversion added_cover extended_term annuitization up down prescribed own fall rise real_estate annual
    semiannual quarterly continuous decimal basis_points comma point day_first month_first year_first
    issue_age attained_age increasing yearly portfolio new_money tested contract expiry advance arrears
    annuitant claims disabilities year month purchases rebalance borrow sell segment plan lognormal
    money_market exchange_rate put short_future died lapsed surrendered expired matured terminated
    rows amount premium book_value market_value tax_value impairment deferred_gain additions balance
    terminal_dividend experience_balance notional needed limited payout accumulation longevity stochastic
    deterministic parallel proportionate downgrade exposed not_exposed quantile exact limited_fluctuation
    poisson binomial duplicate vanished reinstated disabled lapse_cost risk_margin single_scenario
    non_renewal
"""
_PHRASES = (
    *("fund level", "all plans", "left out", "down by volatility", "up by volatility", "mortality direction"),
    *("currency direction", "growth direction", "interest rates", "use of conversion", "use of added cover"),
    *("use of extended term", "use of resets", "best estimate"),
    *("exit before issue", "undated exit", "reported late", "appeared late"),
    *("claim redated", "exit changed", "lapse brought forward", "lapse before the start"),
    *("beyond its cover", "no weight", "not expected", "before reinsurance", "after reinsurance"),
)
TERMS = {key: key.replace("_", " ").capitalize() for key in (*_PLAIN.split(), *_PHRASES)} | {
    "improvement": "Mortality improvement",
    "default": "Asset default",
    "interest": "Interest rate",
    "income": "Investment income",
    "non_fixed_income": "Shares and real estate",
    "life": "Life insurance",
    "group": "Group insurance",
    "waiver": "Waiver of premium",
    "segfund": "Segregated fund",
    "yrt": "Yearly renewable term",
    "real_return": "Real return bond",
    "floater": "Floating rate note",
    "equity": "Shares",
    "debt": "Fixed income",
    "renewals taken in": "Renewals in the term",
    "change in non-debt values": "Change in the value of shares and real estate",
    "accrued": "Accrued income",
    "par": "Par value",
    "count": "Policies",
    "loan": "Policy loans",
    "modal_premium": "Premium instalments",
    "fee": "Policy fees",
    "M": "Male",
    "F": "Female",
    "MN": "Male non-smoker",
    "MS": "Male smoker",
    "FN": "Female non-smoker",
    "FS": "Female smoker",
    "auto": "The more adverse",
    "none": "None",
    "percent": "Per cent",
    "per_1000": "Per 1,000",
    "spot": "Spot rates",
    "rsln": "Regime-switching lognormal",
    "mix": "A mix",
    "level": "Level amount",
    "en": "English",
    "fr": "French",
    "buhlmann_straub": "Bühlmann-Straub",
    "vm22": "Section 13 of VM-22",
    "not stated": "Not stated",
    "assets_required": "Assets required in the biting scenarios",
    "no_limited_reinvestment": "No reinvestment in limited assets",
    "without_illiquidity": "Without the illiquidity spread",
    "with_lapse_formula": "With the lapse formula",
    "spreads_and_mass_lapse": "Wider spreads and mass lapse",
    "nearest": "Nearest birthday",
    "last": "Last birthday",
    "uniform": "Uniform deaths",
    "constant_force": "Constant force",
    "vtp2": "Valuation technique paper 2",
    "dukes_macdonald": "Dukes-MacDonald",
    "either": "Either life",
    "pro_rata": "The same share of every asset",
    "maximize": "The term with the highest liability",
    # Where one setting gives a word another meaning:
    "option.assumed": "Included",
    "kind.par": "Par yields",
    "kind.own": "The company's own product",
    "improvement.base": "The rule set's base rates",
    "joint.first": "First death",
    "joint.last": "Last death",
}

SCENARIOS = {
    "parallel_up": "Parallel rise",
    "parallel_down": "Parallel fall",
    "flattening": "Flattening",
    "steepening": "Steepening",
    "spreads_50": "Spreads halved",
    "spreads_200": "Spreads doubled",
    "P1_75": "P1 from 75%",
}

# Words that tables hold as they are shown, and that a rule set gives.
SHOWN = (
    *("Earlier business", "New business", "Pre-1996", "Post-1995", "Lapse-supported", "Not lapse-supported"),
    *("No lapse margin", "Segregated funds: not tested", "Unreported claims", "(not given)", "(no plan)"),
    *("data", "rule set", "General model", "Variable fee approach", "Premium allocation approach"),
    "CIA standards of practice, section 2300, with the 2011 mortality improvement rates",
    "CIA standards of practice, section 2300, as revised in August 2010",
    "CIA standards of practice, section 2300, with the guidance for the 2005 valuation",
    "Bermuda Monetary Authority, 2024 economic balance sheet rules, scenario-based approach",
    "Best estimate liability by Bermuda's scenario-based approach",
    "New York Regulation 126, cash flow testing",
    "Cash flow testing under New York Regulation 126",
    "NAIC Valuation Manual, VM-22, direct iteration method",
    "Reserve under VM-22, by the direct iteration method",
    *("Best estimate liability", "Biting scenario", "Assets needed", "Level scenario", "Worst scenario"),
    *("Reserve", "Base scenario", "Measure", "Assets needed at level rates"),
)
