"""Findings on segregated fund guarantees and on the allowance for acquisition expense."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from calmlib.errors import Finding
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model
from calmlib.valuation.segfund.balance import balance
from calmlib.valuation.segfund.block import FundBlock
from calmlib.valuation.segfund.book import Book
from calmlib.valuation.segfund.search import least_gain, scores
from calmlib.valuation.segfund.term import with_best_term
from calmlib.valuation.tables.segfund import books, guaranteed

if TYPE_CHECKING:
    from calmlib.valuation.result import Result

_TESTED = {"rollover": "2350.44", "transfers": "2350.46", "deposits": "2350.47"}


def _blocks(model: Model) -> list[FundBlock]:
    return [block for book in books(model) for block in book.blocks]


@check(solved=False)
def behaviour(model: Model) -> Iterator[Finding]:
    for block in _blocks(model):
        plan, named = block.plan, f"Plan {block.name}"
        if any(plan.lapse) and plan.lapse_by_moneyness is None:
            yield Finding("2350.19.1", "note", f"{named}: lapses don't depend on the guarantee's moneyness.")
        for key in ("lapse_by_moneyness", "lapse_by_years_left", "surrender_charge"):
            if getattr(plan, key) is not None and not any(plan.lapse):
                yield Finding("2350.19.1", "note", f"plans.{block.name}.{key} has no effect: nobody lapses.")
        if plan.withdrawal_guarantee and plan.to_age:
            yield Finding("2320.21", "note", f"{named}: its lifetime income stops at age {plan.to_age}.")
        for key in ("transfers", "deposits"):
            if getattr(plan, key) is None:
                yield Finding(_TESTED[key], "note", f"{named} has no `{key}`, so their effect isn't tested.")
        if plan.deposits and not block.policies["premium"].any():
            yield Finding("2350.47", "note", f"{named}: no policy has a premium, so nothing is deposited.")


@check(solved=False)
def methods(model: Model) -> Iterator[Finding]:
    for book in books(model):
        factors, named = book.settings.factors, f"Segment {book.name}"
        if book.whole_contract and book.brought_forward.guarantee_fees:
            message = f"{named} takes the whole contract approach, but was last valued by the bifurcated one."
            yield Finding("2320.10.2", "note", message)
        if factors and factors.adopt and factors.approved_by:
            message = f"{named} adopts factors that, by the valuation file, {factors.approved_by} approved."
            yield Finding("2320.10.1", "met", message)
        elif factors and factors.adopt:
            message = f"{named} adopts factors, but names no regulator in guarantees.factors.approved_by."
            yield Finding("2320.10.1", "departure", message)
        if book.settings.hedges and factors and factors.adopt:
            yield Finding(
                "2320.13.1", "note", f"{named} adopts factors, which take no account of its hedges."
            )
        elif book.settings.hedges:
            message = f"{named} counts its hedges to their expiry, and no later ones."
            yield Finding("2320.13.1", "met", message)


def _earlier_fees(result: "Result", book: Book) -> dict[str, float]:
    """From the allowance brought forward, and from the previous valuation."""
    fees: dict[str, float] = {}
    previous = result.valuation.previous
    for earlier in books(previous.model) if previous else []:
        if not earlier.whole_contract:
            fees |= {block.name: block.plan.guarantee_fee for block in earlier.blocks}
    return fees | book.brought_forward.guarantee_fees


@check(solved=True)
def fee_split(result: "Result") -> Iterator[Finding]:
    for book in (book for book in books(result.model) if not book.whole_contract):
        earlier = _earlier_fees(result, book)
        for block in (block for block in book.blocks if block.name in earlier):
            was, now = earlier[block.name], block.plan.guarantee_fee
            stated = f"Plan {block.name}: the guarantee's fee is {now:.4%}"
            if abs(now - was) > 1e-12:
                yield Finding("2320.08.2", "departure", f"{stated}, but was {was:.4%} at the last valuation.")
            else:
                yield Finding("2320.08.2", "met", f"{stated}, as it was at the last valuation.")


@check(solved=True)
def recoverability(result: "Result") -> Iterator[Finding]:
    for name, valuer, value in guaranteed(result):
        book, found = valuer.book, balance(valuer.book, valuer.stored(value))
        if book.settings.allowance:
            stated = f"Segment {name}: of the allowance of {book.scheduled:,.0f}"
            if found.allowance < book.scheduled:
                lost = book.scheduled - found.allowance
                message = f"{stated}, {lost:,.0f} can't be recovered, and is written down."
                yield Finding("2320.24", "note", message)
            else:
                message = f"{stated}, all can be recovered from net revenue of {found.recoverable:,.0f}."
                yield Finding("2320.24", "met", message)
        if not book.whole_contract and found.recoverable < -least_gain(book):
            message = (
                f"Segment {name}: expenses on the funds exceed the fees left for them by "
                f"{-found.recoverable:,.0f}, which the bifurcated approach doesn't provide for. "
                "Use guarantees.approach: whole_contract."
            )
            yield Finding("2320.10.2", "departure", message)


@check(solved=True)
def terms(result: "Result") -> Iterator[Finding]:
    for name, valuer, value in guaranteed(result):
        book, outcome = valuer.book, valuer.stored(value)
        found = balance(book, outcome)
        for group, tail, amount in zip(book.groups, found.tails, found.guarantees, strict=True):
            named, term = f"Segment {name}, {group.name}", value.choices.shared[group.term_name]
            if amount <= 0 and tail < 0:
                yield Finding("GL 7", "met", f"{named}: the CTE is {tail:,.0f}, so the liability is zero.")
            elif book.settings.term == "maximize":
                message = f"{named}: a term of {term} months, of {book.months}, maximizes the liability."
                yield Finding("2320.22", "met", message)
        if book.settings.term == "contract":
            best = with_best_term(valuer.run(value), outcome.case, maximize=True)
            if (gain := balance(book, best).total - found.total) > least_gain(book):
                message = f"Segment {name}: ending before the last contract would add {gain:,.0f}."
                yield Finding("2320.22", "departure", message)
            else:
                yield Finding("2320.22", "met", f"Segment {name}: no earlier date gives a higher liability.")


@check(solved=True)
def tested_behaviour(result: "Result") -> Iterator[Finding]:
    if "guarantee_tests" not in result.table_names:
        return
    for _, plan, test, without, with_it, assumed in result.table("guarantee_tests").itertuples(index=False):
        change = with_it - without
        stated = f"Plan {plan}: {test} would change the liability by {change:,.0f}"
        ignored = not assumed and change > 1e-9 * max(abs(without), 1)
        verdict = "Assumed." if assumed else "Not assumed; give the reason." if ignored else "Not assumed."
        yield Finding(_TESTED[test], "note" if ignored else "met", f"{stated}. {verdict}")


@check(solved=True)
def fixed_directions(result: "Result") -> Iterator[Finding]:
    """A direction that the user fixes is valued as given, and then compared."""
    for _, valuer, value in guaranteed(result) if result.model.margins else ():
        book, run, held = valuer.book, valuer.run(value), valuer.stored(value)
        case, total = held.case, scores(book, held)[0]
        for block in book.blocks:
            if block.mortality.fixed:
                choice = block.mortality.direction_name
                other = "down" if case.choices.shared[choice] == "up" else "up"
                gain = scores(book, run.value(case.choosing(shared={choice: other})))[0] - total
                if gain > least_gain(book):
                    message = f"Plan {block.name}: mortality {other} would add {gain:,.0f} to the liability."
                    yield Finding("MI", "departure", message)
            if block.lapses and block.plan.directions.lapse != "auto":
                unsigned = case.choosing({block.signs_name: 0 * case.choices.by_scenario[block.signs_name]})
                cost = total - scores(book, run.value(unsigned))[0]
                fixed = f"Plan {block.name}: its lapse margin is fixed {block.plan.directions.lapse}"
                if cost < -least_gain(book):
                    yield Finding(
                        "2350.25", "departure", f"{fixed}, and lowers the liability by {-cost:,.0f}."
                    )
                else:
                    yield Finding("2350.25", "note", f"{fixed}, so policy years aren't tested apart.")
