"""Findings on the plans' assumptions, margins and directions."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.rivals import Rivals
from calmlib.analysis.checks.wording import difference
from calmlib.analysis.restatement import both_figures
from calmlib.errors import Finding
from calmlib.methods.calm.method import WorstScenario
from calmlib.methods.cte.guarantees.method import guarantee_segments
from calmlib.methods.ifrs17.method import Ifrs17Method
from calmlib.products.shared.block import Block
from calmlib.products.shared.guarantees import GuaranteeBlock
from calmlib.rules.margins import judge_margin
from calmlib.rules.restated import RestatedFinding, with_both_figures
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_MATERIAL = 1e-9  # of the problem's scale: anything less is rounding


def blocks_of(model: Model, due: bool = False) -> Iterator[Block]:
    """The projected blocks and, with `due`, also those that have only an amount due at month 0."""
    for name in model.spec.segments:
        if isinstance(method := model.method(name), WorstScenario):
            yield from method.segment.business.all_blocks if due else method.segment.blocks
        elif isinstance(method, Ifrs17Method):
            yield from (x for x in (method.book.blocks if due else method.blocks) if isinstance(x, Block))


def with_margins(model: Model) -> list[Block | GuaranteeBlock]:
    return [
        *blocks_of(model),
        *(block for segment in guarantee_segments(model.methods) for block in segment.blocks),
    ]


@check(solved=False)
def margins(model: Model) -> Iterator[Finding]:
    by_plan: dict[str, dict[str, str]] = {}
    for block in with_margins(model):
        by_plan.setdefault(block.name, {}).update(block.ranges())
    for plan_name, ranges in by_plan.items():
        plan = model.spec.plans[plan_name]
        for name, margin in plan.margins:
            key = f"plans.{plan_name}.margins.{name}"
            if name in ranges:
                yield from judge_margin(model.rules, ranges[name], key, margin, plan.considerations.get(name))
            elif margin or name in plan.considerations:
                yield Finding("2320.53", "note", f"{key} has no effect: the plan has no such assumption.")


@check(solved=False)
def unreported_claims(model: Model) -> Iterator[Finding]:
    for name, segment in model.spec.segments.items():
        if segment.ibnr and segment.ibnr.amount:
            key = f"segments.{name}.ibnr"
            for finding in judge_margin(model.rules, "other", f"{key}.margin", segment.ibnr.margin):
                if isinstance(finding, RestatedFinding):  # the file may give a bare amount, with no keys
                    (margin,) = finding.restatement.changes.values()
                    finding = with_both_figures(
                        finding, {key: {"amount": segment.ibnr.amount, "margin": margin}}
                    )
                yield finding


@check(solved=False)
def premiums_given(model: Model) -> Iterator[Finding]:
    """Note a policy file with no premiums, since an extract often keeps them elsewhere."""
    for segment, table in model.data.policies.items():
        plans = {name: model.spec.plans[name] for name in model.plans_in(segment)}
        paying = [
            name
            for name, plan in plans.items()
            if hasattr(plan, "premium_tax") and not getattr(plan, "premium_rates", None)
        ]
        if paying and not table.given & {"premium", "modal_premium"}:
            message = (
                f"{table.label}: there is no column premium, so no policy of {', '.join(paying)} pays one. "
                "If they do, name the premium for a year with `columns: {premium: HEADER}`, or one "
                "instalment with `columns: {modal_premium: HEADER}`."
            )
            yield Finding("data", "note", message)


@check(solved=False)
def assumptions(model: Model) -> Iterator[Finding]:
    used = {plan for segment in model.spec.segments for plan in model.plans_in(segment)}
    for name, plan in model.spec.plans.items():
        if name not in used:
            yield Finding("data", "note", f"Plan {name} has no policies.")
        elif plan.mortality.base_year is None:
            yield Finding(
                "2350.05", "note", f"Plan {name} has no mortality.base_year, so its table counts as current."
            )


@check(solved=True)
def limited_rates(result: Result) -> Iterator[Finding]:
    for _, method, value in result.deterministic():
        for block in method.segment.blocks:
            rates, life = block.mortality.unlimited(method.case(value)), block.arranged.insured.life
            outside = (rates < 0) | (rates > 1)
            first = np.where(outside.any(0), outside.argmax(0), len(rates))[life]
            reached = first <= (block.policies["elapsed"] % 12 + block.arranged.months - 1) // 12
            if reached.any():
                message = (
                    f"Plan {block.name}: mortality with its margin is held within 0 and 1 "
                    f"for {block.policies.row_counts()[reached].sum():,} policies."
                )
                yield Finding("2350.07", "note", message)


def _other_way(block: Block) -> bool:
    """Whether its mortality direction is fixed, where the rule set would test or prescribe another."""
    mortality = block.mortality
    return mortality.fixed and mortality.open_directions() != (block.plan.directions.mortality,)


@check(solved=True)
def fixed_mortality(result: Result) -> Iterator[Finding]:
    """A direction that the user fixes is valued as given, and then compared with those prescribed."""
    for name, method, _ in result.deterministic() if result.model.margins else ():
        fixed = [block for block in method.segment.blocks if _other_way(block)]
        for family in dict.fromkeys(block.mortality.family for block in fixed):
            plans = list(dict.fromkeys(block.name for block in fixed if block.mortality.family == family))
            figures = both_figures(result, {f"plans.{plan}.directions.mortality": "auto" for plan in plans})
            if figures.lower:
                message = (
                    f"Segment {name}: the mortality direction is fixed for plan {', '.join(plans)}. Leaving "
                    f"it to be found would add {difference(figures.restated - figures.as_set)}. "
                    f"{figures.sentence()}"
                )
                paragraph = "MI" if result.model.rules.improvement_scenarios else "2350.07"
                yield Finding(paragraph, "departure", message)


@check(solved=True)
def fixed_directions(result: Result) -> Iterator[Finding]:
    """A lapse or withdrawal margin whose direction the user fixes must still raise the liability."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        segment, case = method.segment, method.case(value)
        least = _MATERIAL * np.abs(value.flows.net).sum(1).max()
        for block in segment.blocks:
            for key, signs in block.signs().items():
                if signs.direction == "auto":
                    continue
                unsigned = case.choosing({key: 0 * case.choices.by_scenario[key]})
                if segment.business.followers:
                    without = segment.run(unsigned).solution.liability
                else:
                    change = segment.flows(unsigned, [block]).net - segment.flows(case, [block]).net
                    without = segment.solve(unsigned, value.flows.net + change).liability
                cost = -Rivals(result, name, held=True).rise(without - value.liabilities).amount
                fixed = f"Plan {block.name}: its {signs.risk} margin is fixed {signs.direction}"
                if cost < -least:
                    lowers = Finding(
                        "2350.25", "departure", f"{fixed}, and lowers the liability by {difference(-cost)}."
                    )
                    yield with_both_figures(lowers, {f"plans.{block.name}.directions.lapse": "auto"})
                else:
                    message = f"{fixed}, so policy years and scenarios aren't tested apart."
                    yield Finding("2350.25", "note", message)


@check(solved=False)
def shocks(model: Model) -> Iterator[Finding]:
    """A shocked valuation is a stress test, and must not pass for one on the actuary's best estimates."""
    entries = model.spec.shocks.entries.values()
    if listed := "; ".join(filter(None, (shock.described() for shock in entries))):
        message = f"This is a stress test, not on the best estimates: it has {listed}."
        yield with_both_figures(
            Finding("2320.06", "departure", message), {"shocks": {}}, "without the shocks"
        )
    exposures = [model.exposure_of(segment) for segment in model.spec.segments] if entries else []
    for shock in entries:
        for name in filter(shock.moves, shock.given):
            if not any(exposure.targets(shock, name) for exposure in exposures):
                yield Finding("data", "note", f"The shock {name} finds nothing to act on in this valuation.")
