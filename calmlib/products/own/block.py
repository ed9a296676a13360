"""A user's own products: registering one, and the block of a plan that names one."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.curves import LONG, SHORT
from calmlib.core.projection import Flows, Product, Rates
from calmlib.errors import CalculationError, Faults, InputError, suggestion
from calmlib.market.case import Alternative, Case
from calmlib.products.files.statuses import IN_FORCE
from calmlib.products.mortality.lives import Insured
from calmlib.products.mortality.rates import SIGNS
from calmlib.products.own import month as own
from calmlib.products.own import register as own_products
from calmlib.products.own.month import FUND_CHANGE, NEXT_YEAR, OUTCOMES, SHOWN, Formulas, OfPolicy, Recorded
from calmlib.products.own.plan import NOW, OF_FUND, POLICY, OwnPlan
from calmlib.products.schema.declared import DeclaredRate
from calmlib.products.shared.accounts import AccountBlock
from calmlib.products.shared.description import Description
from calmlib.products.shared.equities import FundMix
from calmlib.products.shared.together import Known
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, float64, traced

F = TypeVar("F", bound=Callable[..., Any])
_KINDS = {"month": int, "policy_month": int, "anniversary": bool}


def own_product(
    name: str, *, opening: OfPolicy | None = None, cash_value: OfPolicy | None = None
) -> Callable[[F], F]:
    """Register a monthly function, `(policy, state, now) -> (state, amounts)`, for plans of kind `own`.

    It is a JAX function of one policy in force. `opening(policy)` gives its state at the valuation date,
    and `cash_value(policy)` what it would be paid on surrender then.
    A valuation keeps the functions, and the values that they read, as they were when it was loaded.
    After changing either, load it again.
    """
    if not isinstance(name, str):
        raise TypeError('Give the product a name, as in @calmlib.own_product("saver").')

    def register(month: F) -> F:
        own_products.register(name, Formulas(month, opening, cash_value))
        return month

    return register


def _shapes(tree: Any) -> Any:
    return jax.tree.structure(tree), [leaf.shape for leaf in jax.tree.leaves(tree)]


def _place(error: Exception, formulas: Formulas) -> str:
    """The line of the user's code at which the error arose, where that can be told."""
    file = getattr(getattr(formulas.month, "__code__", None), "co_filename", "")
    line = own_products.line_of(error, file)
    return f" (line {line} of {Path(file).name})" if line else ""


def _fault_in(formulas: Formulas, policy: Mapping[str, Array], now: Mapping[str, Array]) -> str | None:
    """What is wrong with the user's functions, if anything, found by tracing their array shapes."""
    try:
        state = jax.eval_shape(partial(own.first_state, formulas), policy)
        given = jax.eval_shape(partial(own.one_month, formulas), policy, state, now)
        if formulas.cash_value:
            jax.eval_shape(partial(own.cash_value, formulas), policy)
    except jax.errors.ConcretizationTypeError as error:
        place = _place(error, formulas)
        return f"branches on a value{place}. Use jax.numpy.where in place of if, min and max."
    except AttributeError as error:
        known = f"`policy` has {', '.join(policy)}, and `now` has {', '.join(now)}"
        return f"fails{_place(error, formulas)}: {error}. {known}."
    except Exception as error:  # the user's code may raise anything
        return f"fails{_place(error, formulas)} with {type(error).__name__}: {' '.join(str(error).split())}"
    if not (isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], dict)):
        return "must return its next state and a dict of amounts."
    if _shapes(given[0]) != _shapes(state):
        return "must return a state of the same form as `opening` gives, or None if it has no opening."
    for name, amount in given[1].items():
        if name not in OUTCOMES:
            return f'gives "{name}", which is not a known amount. {suggestion(name, OUTCOMES)}'
        if getattr(amount, "shape", None) != ():
            return f'must give one number for "{name}".'
    return None


class OwnBlock(AccountBlock):
    class_constants = None
    plan: OwnPlan

    @property
    def mortality_kind(self) -> Any:  # type: ignore[override]
        return "annuity" if self.plan.annuity else "life"

    @property
    def declared(self) -> DeclaredRate | None:
        return self.plan.crediting

    @property
    def fund_mix(self) -> FundMix | None:
        shares = self.plan.non_debt
        return FundMix(self.basis, ("plans", self.name, "non_debt"), shares) if shares else None

    @property
    def gives_lapse(self) -> bool:
        """Whether the product's monthly function replaces the plan's lapse rates with its own."""
        return "lapse" in self.formulas.month.shapes[1]

    @property
    def pays_on_surrender(self) -> bool:
        return "surrender" in self.formulas.month.shapes[1]

    @cached_property
    @float64
    def formulas(self) -> Recorded:
        products, name, (policy, now) = self.basis.own_products, self.plan.product, self._inputs
        key = name, tuple(policy), tuple(now)
        if key not in products.recorded:
            formulas = products.named(name, self._where)
            if fault := _fault_in(formulas, policy, now):
                raise InputError(f'{self._where}: the product "{name}" {fault}')
            products.recorded[key] = Recorded(formulas, policy, now)
        return products.recorded[key]

    @property
    def _where(self) -> str:
        return self.basis.store.where(("plans", self.name, "product"))

    @property
    def product(self) -> Product:  # type: ignore[override]
        return own.own_product(self.formulas)

    @cached_property
    def _inputs(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Placeholders for the values that the monthly function reads from `policy` and from `now`."""
        now = [*NOW, *self.plan.assumptions, *(["credited"] if self.declared else [])]
        now += OF_FUND if self.fund_mix else ()
        policy = dict.fromkeys([*POLICY, *self.plan.policy_columns], np.zeros(()))
        return policy, {name: np.zeros((), _KINDS.get(name, float)) for name in now}

    def describe(self, insured: Insured, faults: Faults) -> Description:
        with faults.collecting():
            _ = self.formulas
        member = {SHOWN + name: self.required(faults, name) for name in self._inputs[0]}
        member |= {SHOWN + "premium": self.policies.premiums()}
        member |= {"collected": 1.0 * self.policies.has_status(IN_FORCE)}
        return self.described(member, np.minimum(self.cover(), insured.months), faults)

    def risks(self) -> set[str]:
        return super().risks() | ({"other"} if self.plan.margin_on else set())

    def ranges(self) -> dict[str, str]:
        used = {"expense": "expense" in self.formulas.month.shapes[1], "other": bool(self.plan.margin_on)}
        return super().ranges() | {name: name for name, has in used.items() if has}

    def _direction(self, assumption: str) -> str:
        return f"{assumption} direction, plan {self.name}"

    def alternatives(self) -> list[Alternative]:
        names = [*self.plan.margin_on, *(OF_FUND[:1] if self.fund_mix else ())] if self.basis.margins else []
        return [
            *super().alternatives(),
            *(Alternative(self._direction(x), ("up", "down"), True) for x in names),
        ]

    @float64
    def cash_values(self) -> np.ndarray:
        """The product's `cash_value(policy)`, or nothing where it has none."""
        if self.formulas.cash_value is None:
            return np.zeros(len(self.policies))
        policies = {name: self.policies[name].astype(float) for name in self._inputs[0]}
        return self.for_rows(np.asarray(jax.vmap(self.formulas.cash_value)(policies)))

    @float64
    def survival_due(self, case: Case) -> np.ndarray:
        """By row, the `survival` of the policy month that ends at month 0, which is not projected.

        It is worked on the opening state, so it is approximate if the amount depends on the state.
        """
        policies, (of_policy, of_now) = self.policies, self._inputs
        last, frequency, today = policies["elapsed"] - 1, policies["frequency"], case.scenarios.data.opening
        given = {
            "policy_month": last,
            "premium_due": (last % (12 // frequency) == 0) / frequency,
            "anniversary": last % 12 == 11,
            "index": 1.0,
            "short": today[0, 0, SHORT],
            "long": today[0, 0, LONG],
            "credited": self.declared.rate if self.declared else 0.0,
        }
        given |= {name: np.take(x, last // 12, mode="clip") for name, x in self.plan.assumptions.items()}
        now = {name: np.full(len(policies), given.get(name, 0), x.dtype) for name, x in of_now.items()}
        policy = {name: policies[name].astype(float) for name in of_policy} | {"premium": policies.premiums()}
        amounts = jax.vmap(self.formulas.month)(policy, jax.vmap(self.formulas.opening)(policy), now)[1]
        return np.asarray(amounts["survival"]) * policies["count"]

    def flows(self, case: Case, known: Known | None = None) -> Flows:
        flows = super().flows(case, known)
        for row, month in [] if traced(flows) else np.argwhere(~np.isfinite(flows.net))[:1]:
            raise CalculationError(
                f"Plan {self.name}, scenario {case.scenarios.names[row]}: by month {month} the product "
                f'"{self.plan.product}" gives an amount that is not finite, or a lapse outside 0 to 1.'
            )
        return flows

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        plan, data = self.plan, case.scenarios.data
        shared, by_scenario = self.lapses(case, self.arranged.classes["frequency"])
        shared.by_life["death"] = self.mortality.monthly(case, self.years)
        loading = self.basis.shocks.times("expense", self.name) * (
            1 + case.margin("expense", plan.margins.expense)
        )
        loading = loading * self.basis.expense_shares.get(self.name, 1.0)
        loading = self.shock_years.by_class("expense", vector(loading), self.arranged.classes)
        (shared.by_policy_year if loading.ndim else shared.constant)["loading"] = loading
        for name, values in plan.assumptions.items():
            sign = SIGNS.get(case.choices.shared.get(self._direction(name), ""), 0.0)
            margin = sign * case.margin("other", plan.margins.other)
            shared.by_policy_year[SHOWN + name] = self.by_policy_year(values) * (1 + margin)
            shared.by_policy_year[NEXT_YEAR + name] = self.by_policy_year(values[1:] or values) * (1 + margin)
        market = {"index": data.index, "short": data.par[..., SHORT], "long": data.par[..., LONG]}
        if self.declared:
            market["credited"] = self.declared_rates(case)
        if mix := self.fund_mix:
            sign = SIGNS[case.choices.shared.get(self._direction("fund_return"), "down")]
            by_scenario.by_year[FUND_CHANGE] = mix.changes(case, self.years)
            market["fund_return"] = mix.yearly_return(case, sign) * np.ones((len(case.scenarios), self.years))
        by_scenario.by_year.update({SHOWN + name: path for name, path in market.items()})
        return shared, by_scenario
