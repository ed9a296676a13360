"""The accounting choices of a valuation, in words, each with its paragraph and the setting that makes it."""

from collections.abc import Iterator

from calmlib.methods.ifrs17.schema import Discount, Ifrs17, Portfolio

_OCI = {
    "none": "All finance expenses are in profit.",
    "locked_in": "Profit bears finance expenses at locked-in rates, and the rest is in OCI.",
    "effective_yield": "Profit bears finance expenses at a constant effective yield, and the rest is in OCI.",
    "underlying_items": (
        "Profit bears finance expenses equal to the underlying items' income, and the rest is in OCI."
    ),
}
MODELS = {
    "general": "General model",
    "variable_fee": "Variable fee approach",
    "premium_allocation": "Premium allocation approach",
}
Choice = tuple[str, str, str]


def _curve(basis: Discount) -> str:
    source = "The risk-free curve" if basis.curve is None else f"The curve in {basis.curve.label}"
    premium = f" plus {basis.illiquidity_premium:.2%}" if basis.illiquidity_premium else ""
    end = f"{basis.last_observable} years" if basis.last_observable else "its last term"
    ultimate = basis.ultimate
    after = (
        f"move in a straight line to {ultimate.rate:.2%} at {ultimate.term} years"
        if ultimate
        else "stay level"
    )
    return f"{source}{premium} is used up to {end}. Spot rates then {after}."


def _of_portfolio(key: str, given: Portfolio) -> Iterator[Choice]:
    members = f"plans {', '.join(given.plans)}" if given.plans else f"groups {', '.join(given.groups)}"
    yield key, "14", f"It holds the {members}."
    costs, allocated = given.acquisition, given.model == "premium_allocation"
    stated = {
        "model": ("29", f"It takes the {MODELS[given.model or 'general'].lower()}."),
        "illiquidity_premium": ("B80", f"Its illiquidity premium is {given.illiquidity_premium or 0:.2%}."),
        "discount": ("36", _curve(given.discount) if given.discount else ""),
        "accretion": ("B72", _curve(given.accretion) if given.accretion else ""),
        "oci": ("88", _OCI[given.oci or "none"]),
        "coverage_units": (
            "B119",
            f"Coverage units are the {given.coverage_units} of the policies in force.",
        ),
        "attributable": ("B65", f"{given.attributable:.1%} of its plans' expenses is attributable."),
        "acquisition": (
            "B65",
            f"Issue costs {costs.per_policy:,.2f} a policy and {costs.of_premium:.1%} of premium.",
        ),
    }
    for name, (paragraph, words) in stated.items():
        if name in given.model_fields_set and getattr(given, name) is not None:
            yield f"{key}.{name}", paragraph, words
    if allocated:
        when = "are expenses when paid" if given.expense_acquisition else "are amortized"
        yield f"{key}.expense_acquisition", "59", f"Acquisition cash flows {when}."
        yield (
            f"{key}.discount_claims",
            "59",
            f"Incurred claims are {'' if given.discount_claims else 'not '}discounted.",
        )


def choices(settings: Ifrs17, has_policies: bool) -> Iterator[Choice]:
    """Rows of a setting, its paragraph and the choice. A choice with no setting is calmlib's only one."""
    units, risk = "" if settings.coverage_units.discounted else "not ", settings.risk_adjustment
    yield "discount", "36", _curve(settings.discount)
    yield "coverage_units", "B119", f"Coverage units are {units}discounted."
    yield "oci", "88", _OCI[settings.oci]
    yield (
        "premium_experience",
        "B96",
        f"Premiums that differ from those expected relate to {settings.premium_experience} service.",
    )
    yield (
        "non_performance",
        "63",
        f"Reinsurers' defaults take {settings.non_performance:.2%} of recoveries a year.",
    )
    if has_policies:
        method = "the value of the plans' margins, in their adverse directions"
        if risk.rate is not None:
            method = (
                f"a yearly cost of {risk.rate:.2%} on capital of {risk.capital:g} times the margins' value"
            )
        yield "risk_adjustment", "37", f"The risk adjustment of policies is {method}."
        yield (
            "profitable_after",
            "19",
            (
                f"A new contract that could bear {settings.profitable_after:g} times its risk adjustment "
                "has no significant possibility of becoming onerous."
            ),
        )
        if rates := settings.risk_neutral.rates:
            yield (
                "risk_neutral.rates",
                "B76",
                (
                    f"Interest guarantees take the mean of {rates.scenarios:,} scenarios, with a volatility "
                    f"of {rates.volatility:.2%} and a reversion of {rates.reversion:.1%} a year."
                ),
            )
    for name, given in settings.portfolios.items():
        for key, paragraph, words in _of_portfolio(f"portfolios.{name}", given):
            yield key, paragraph, f"Portfolio {name}: {words[0].lower()}{words[1:]}"
    if has_policies:
        yield "", "22", "Cohorts are calendar years."
        yield "", "B98", "A change in a declared rate is finance as far as the plan's own rule indicates it."
        yield (
            "",
            "B73",
            "New policies are recognized at the rates that the opening curve implies for their month.",
        )
    yield "", "81", "The whole change in the risk adjustment is in the insurance service result."
    yield "", "50", "A loss component is released with the expected claims, expenses and risk adjustment."
    yield "", "B125", "Acquisition cash flows are amortized by undiscounted coverage units, with no interest."
    yield "", "B137", "Each period starts from the last one's balances, which are never restated."
