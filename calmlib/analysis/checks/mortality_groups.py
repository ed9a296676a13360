"""Findings on the mortality margin of each group of plans, which another group's could hide (AA 2.3)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from calmlib.analysis.checks import check
from calmlib.analysis.checks.adoption import lowering, lowering_margins
from calmlib.analysis.checks.rivals import Rivals
from calmlib.analysis.checks.wording import difference
from calmlib.analysis.restatement import raised_by
from calmlib.analysis.tables.segfund import guaranteed
from calmlib.errors import Finding
from calmlib.methods.cte.guarantees.balance import adopted_balance
from calmlib.products.mortality.rates import PlanMortality
from calmlib.valuation.valuation import Result


class Group(NamedTuple):
    """The plans of a segment that share a mortality family, and any `mortality_group`."""

    family: str
    name: str | None

    def __str__(self) -> str:
        return f"its {self.family} plans" + (f" of the group {self.name}" if self.name else "")


def _groups(result: Result, segment: str) -> dict[Group, list[Any]]:
    found: dict[Group, list[Any]] = {}
    for block in result.model.method(segment).blocks:
        found.setdefault(Group(block.mortality.family, block.plan.mortality_group), []).append(block)
    return found


def _one_way(mortality: PlanMortality) -> bool:
    """Whether it has a margin that the search can't turn to the more adverse direction."""
    signed = not mortality.of_annuitants or getattr(mortality.plan, "death_guarantee", None)
    searched = signed and not mortality.fixed and len(mortality.open_directions()) > 1
    return bool(mortality.plan.margins.mortality) and not searched


def _in_doubt(result: Result, segment: str) -> dict[Group, list[Any]]:
    """A segment of only one group needs no test beyond that of its provision for mortality."""
    groups = _groups(result, segment)
    doubted = {group: own for group, own in groups.items() if any(_one_way(x.mortality) for x in own)}
    return doubted if len(groups) > 1 and "mortality" in result.model.margins else {}


def _falls(result: Result) -> dict[tuple[str, Group], float]:
    """How much each doubted group's margin lowers the reported liability, with the choices held."""
    falls = {}
    for name, method, value in result.deterministic():
        for group, blocks in _in_doubt(result, name).items():
            segment, case = method.segment, method.case(value)
            margin = segment.flows(case, blocks).net - segment.flows(case.without("mortality"), blocks).net
            held, without = (segment.solve(case, value.flows.net - x).liability for x in (0, margin))
            falls[name, group] = Rivals(result, name, held=True).rise(without - held).amount
    for name, funds, value in guaranteed(result):
        if groups := _in_doubt(result, name):
            projection, case = funds.projection(value), funds.stored(value).case
            held, plain = projection.project(case), projection.project(case.without("mortality"))
            for group, blocks in groups.items():
                outgo = held | {block.name: plain[block.name] for block in blocks}
                solved = [projection.supported(part, case, outgo) for part in funds.segment.groups]
                total = adopted_balance(funds.segment, projection.outcome(case, outgo, solved)).total
                falls[name, group] = float(total) - result.adopted[name].reported
    return falls


@check(solved=True)
def group_margins(result: Result) -> Iterator[Finding]:
    for (name, group), fall in result.once(_falls).items():
        if (material := lowering(result, name, fall)) is not None:
            figures = raised_by(result, fall)
            message = (
                f"Segment {name}: the mortality margin of {group} lowers the reported liability by "
                f"{difference(fall)}. {figures.sentence('without that margin')}"
            )
            yield Finding("2320.53", "departure" if material else "note", message)


@check(solved=True)
def added_margin(result: Result) -> Iterator[Finding]:
    """Before 2011 the insurance margin is an addition, though on some business that lowers the liability."""
    for name in result.values if result.model.rules.insurance_mortality else ():
        groups = _groups(result, name)
        for group in (group for group in groups if group.family == "life"):
            if len(groups) > 1:
                fall, whose = result.once(_falls).get((name, group), 0.0), f" of {group}"
            else:
                fall, whose = (
                    sum(x for risk, x, _ in lowering_margins(result, name) if risk == "mortality"),
                    "",
                )
            if lowering(result, name, fall):
                message = (
                    f"Segment {name}: the mortality margin{whose} lowers the liability by {fall:,.0f}. "
                    "Consider `directions: {mortality: down}` for the plans that gain from deaths."
                )
                yield Finding("2350.07", "departure", message)
