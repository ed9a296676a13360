"""Words that several checks share."""


def difference(amount: float) -> str:
    """The size of a change in a liability, in words that never round it to 0."""
    return f"{amount:,.0f}" if amount >= 1 else f"{amount:.2f}" if amount >= 0.01 else "less than 0.01"
