"""Income tax and alternative taxes, as flows of the roll-forward (SOP 2320.42-48).

Taxable income is the year's change in the tax value of the assets less the tax reserves, and then the
permanent differences. It is assessed after an anniversary's trades, and paid straight after them.
"""

from typing import NamedTuple

from jaxtyping import Bool, Float

from calmlib.core.arrays import at_least, at_most, ratio, within
from calmlib.core.axes import Elementwise, Flag, OrNone, Scalar, Whole
from calmlib.core.items import Items, each, total
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class Ledger(NamedTuple):
    """Amounts that expire after some years. Entry k of each is the unused total from the last k + 1 years."""

    losses: Float[Array, " _"]  # to carry forward
    income: Float[Array, " _"]  # whose tax is refunded if a loss is carried back to it
    credits: Float[Array, " _"]  # alternative tax, to set against later income tax


class Tax(NamedTuple):
    rate: Float[Array, " years"]  # this and the next four start with year 1
    permanent: Float[Array, " years"]  # added to taxable income
    # recoverable: other taxable income of the company, which a loss may be set against
    recoverable: Float[Array, " years"]
    capital_tax: Float[Array, " years"]  # as a share of the year's opening book value
    alternative_tax: Float[Array, " years"]  # likewise
    gap: Float[Array, "anniversaries lots"]  # tax value less book value, of one unit
    exempt_income: Items  # the share of each item's income that is not taxed
    exempt_gains: Items
    ledger: Ledger  # all zeros, with an entry for each year that an amount may be carried
    follows: Scalar  # 1 if the tax reserves are the liability plus the given amounts; 0 if just those amounts
    carves_out: Flag  # whether the balance sheet records a future tax asset or liability
    recorded: OrNone[Scalar] = None  # that asset at the valuation date, if it is given


class TaxYear(NamedTuple):
    """The tax data at each anniversary. Rates and amounts are those of the year that ends."""

    rate: Float[Array, " *anniversaries"]
    permanent: Float[Array, " *anniversaries"]
    recoverable: Float[Array, " *anniversaries"]
    capital_tax: Float[Array, " *anniversaries"]
    alternative_tax: Float[Array, " *anniversaries"]
    gap: Float[Array, "*anniversaries lots"]
    reserve: Float[Array, " *anniversaries"]
    follows: Float[Array, " *anniversaries"]
    next_rate: Float[Array, " *anniversaries"]
    earlier_rates: Float[Array, "*anniversaries _"]  # of the carry-back years, the latest first
    realizable: Float[Array, " *anniversaries"]  # the most that a future tax asset can be
    closes: Bool[Array, " *anniversaries"]  # whether a tax year ends here


class TaxState(NamedTuple):
    due: Scalar
    book: Scalar  # at the start of the tax year, as is `equity`
    equity: Scalar  # tax value of the assets, less tax reserves
    values: Items  # tax values after the last trades
    exempt: Scalar  # exempt income so far in the tax year
    ledger: Ledger


class Assessment(NamedTuple):
    paid: Float[Array, " *anniversaries"]  # the sum of the next three
    income_tax: Float[Array, " *anniversaries"]
    alternative_tax: Float[Array, " *anniversaries"]  # negative where a credit is used
    capital_tax: Float[Array, " *anniversaries"]
    taxable_income: Float[Array, " *anniversaries"]  # before losses of other years
    losses: Float[Array, " *anniversaries"]  # carried forward
    reserve: Float[Array, " *anniversaries"]
    future_tax_asset: Float[Array, " *anniversaries"]


def tax_years(
    tax: Tax,
    reserves: Float[Array, " anniversaries"],
    lots_book: Float[Array, "anniversaries lots"],
    last_year: Whole,
) -> TaxYear:
    """Year 0's trades belong to the first tax year. Every reserve is released with the last policy flow."""
    years = jnp.arange(len(reserves))
    ending, running = jnp.maximum(years - 1, 0), years < last_year
    rate = tax.rate[: len(years)]
    later = jnp.where(years < jnp.maximum(last_year, 1), rate * tax.recoverable[: len(years)], 0.0)
    return TaxYear(
        rate=tax.rate[ending],
        permanent=tax.permanent[ending],
        recoverable=tax.recoverable[ending],
        capital_tax=tax.capital_tax[ending] * (years > 0),
        alternative_tax=tax.alternative_tax[ending] * (years > 0),
        gap=tax.gap[: len(years)] * (lots_book != 0),
        reserve=reserves * running,
        follows=tax.follows * running,
        next_rate=rate,
        earlier_rates=tax.rate[jnp.maximum(ending[:, None] - 1 - jnp.arange(len(tax.ledger.income)), 0)],
        realizable=jnp.cumsum(later[::-1])[::-1],
        closes=((years > 0) | ~running) & (years <= last_year),
    )


def future_tax_asset(tax: Tax, year: TaxYear, reserve: Scalar, book: Scalar, gaps: Items) -> Scalar:
    """Tax on the temporary differences, where the liability is `book` plus this asset (SOP 2320.47)."""
    own = 1 - tax.follows
    differences = own * book - reserve + total(gaps) - total(gaps, tax.exempt_gains)
    asset = at_most(year.next_rate * differences / (1 - own * year.next_rate), year.realizable)
    return jnp.where(tax.carves_out, asset, 0.0)


def opening_state(
    tax: Tax, reserve: Scalar, book: Scalar, liability: Scalar, values: Items, gaps: Items
) -> TaxState:
    equity = book + total(gaps) - reserve - tax.follows * liability
    return TaxState(jnp.zeros(()), book, equity, values, jnp.zeros(()), tax.ledger)


def _unused(amounts: Float[Array, " years"]) -> Scalar:
    return amounts[-1:].sum()


def _aged(amounts: Float[Array, " years"], left: Scalar, added: Scalar) -> Float[Array, " years"]:
    """A ledger's amounts a year later, after all but `left` has been used, oldest first."""
    return jnp.append(0.0, at_most(left, amounts))[:-1] + added


def _income_tax(year: TaxYear, ledger: Ledger, income: Scalar, follows: Scalar) -> Scalar:
    """The tax on `income`, where the share `follows` of the tax is itself taxable. A refund is negative.

    A loss is carried back to the oldest year first, at the rate paid then, and is next set against the
    company's other income.
    """
    amounts = jnp.append(jnp.diff(ledger.income, prepend=0.0)[::-1], year.recoverable)
    rates = jnp.append(year.earlier_rates[::-1], year.rate)
    room = amounts * (1 - follows * rates)
    used = within(-income - jnp.append(0.0, jnp.cumsum(room[:-1])), 0.0, room)
    refund = (used * rates / (1 - follows * rates)).sum()
    return jnp.where(income >= 0, income * year.rate / (1 - follows * year.rate), -refund)


def _payable(year: TaxYear, ledger: Ledger, income: Scalar, minimum: Scalar) -> Scalar:
    """Income tax and alternative tax together.

    If the tax reserves follow the liability, paying tax releases an equal reserve, which adds to `income`. We
    solve for that effect in each possible case, and then choose the case that applies.
    """
    income, credits = income - _unused(ledger.losses), _unused(ledger.credits)
    less_credits = (year.rate * income - credits) / (1 - year.rate * year.follows)
    on_top_of_minimum = minimum + _income_tax(year, ledger, income + year.follows * minimum, year.follows)
    return at_most(at_least(less_credits, minimum), on_top_of_minimum)


def _carried(
    year: TaxYear, ledger: Ledger, taxable: Scalar, payable: Scalar, minimum: Scalar
) -> tuple[Ledger, Scalar]:
    """The next year's ledger, and the income tax.

    A loss is carried back, then set against other income, then carried forward. It is carried back only to
    income whose tax would be refunded, which excludes tax that the minimum tax would have taken anyway and
    tax that was met by credits.
    """
    losses, earlier, credits = map(_unused, ledger)
    assessed = at_least(taxable - losses, -year.recoverable - earlier)
    income_tax = _income_tax(year, ledger, taxable - losses, 0.0)
    left, alternative = assessed - (taxable - losses), payable - income_tax
    new = at_most(left, at_least(-taxable, 0.0))
    refundable = ratio(at_least(payable - minimum, 0.0), year.rate)
    return Ledger(
        _aged(ledger.losses, left - new, new),
        _aged(ledger.income, at_least(earlier + at_most(assessed, 0.0), 0.0), refundable),
        _aged(ledger.credits, credits + at_most(alternative, 0.0), at_least(alternative, 0.0)),
    ), income_tax


def assess(
    tax: Tax,
    year: TaxYear,
    state: TaxState,
    book: Scalar,
    gaps: Items,
    values: Items,
    flows: tuple[Items, Items],
) -> tuple[TaxState, Assessment]:
    """`book` and the tax `values` are after the trades. `flows` are each item's payments and net sales."""
    received, proceeds = flows
    gains = each(lambda now, before, sold: now - before + sold, values, state.values, proceeds)
    exempt = state.exempt + total(received, tax.exempt_income) + total(gains, tax.exempt_gains)
    base = at_least(state.book, 0.0)
    capital = year.capital_tax * base

    def reserve(book: Scalar) -> Scalar:
        return year.reserve + year.follows * (book + future_tax_asset(tax, year, year.reserve, book, gaps))

    def equity(book: Scalar) -> Scalar:
        return book + total(gaps) - reserve(book)

    income = equity(book - capital) - state.equity - exempt + year.permanent
    minimum = year.alternative_tax * base
    payable = _payable(year, state.ledger, income, minimum)
    taxable = income + year.follows * payable
    ledger, income_tax = _carried(year, state.ledger, taxable, payable, minimum)
    flows_paid = (payable + capital, income_tax, payable - income_tax, capital, taxable)
    paid, *parts = (jnp.where(year.closes, amount, 0.0) for amount in flows_paid)
    book -= paid

    def closed(new: Elementwise, old: Elementwise) -> Elementwise:
        return jnp.where(year.closes, new, old)

    ledger = Ledger(*map(closed, ledger, state.ledger))
    state = TaxState(
        paid,
        closed(book, state.book),
        closed(equity(book), state.equity),
        values,
        closed(0.0, exempt),
        ledger,
    )
    asset = future_tax_asset(tax, year, year.reserve, book, gaps)
    return state, Assessment(paid, *parts, _unused(ledger.losses), reserve(book), asset)  # type: ignore[call-arg]
