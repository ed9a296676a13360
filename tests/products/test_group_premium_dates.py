"""A certificate is billed on its contract's premium dates, whenever it was issued."""

import numpy as np
import pytest
from kinds import PLANS, row
from plain_lives import block_of, case_of

from calmlib.products.shared.contracts import as_issued
from calmlib.products.shared.health_checks import certificates
from calmlib.products.shared.policies import Policies

NO_DEATHS = {"renewal": 1, "mortality": PLANS["group"]["mortality"] | {"multiplier": 0}}
CERTIFICATE = {"issue_date": "2010-02-01", "premium": 12_000, "renewal_date": "2012-10-01"}


def premiums(valuation, block=None):
    return (block or block_of(valuation, "A")).flows(case_of(valuation, None)).premiums[0, :12]


@pytest.mark.parametrize("kind", ["group", "disability", "critical_illness"])
def test_premiums_and_lapses_fall_on_the_dates_that_lead_to_the_renewal(build, kind):
    """The yearly premium was paid last October. The others are due in January, April and July."""
    plan = PLANS[kind] | NO_DEATHS | ({} if kind == "group" else {"incidence": 0})
    rows = [
        row(kind, frequency=1, **CERTIFICATE),
        row(kind, policy_id="2", frequency=4, **CERTIFICATE),
        row(kind, policy_id="3", frequency=4, **CERTIFICATE | {"renewal_date": "2012-09-30"}),
    ]
    month = np.arange(12)
    expected = 2 * 3000 * np.isin(month, [0, 3, 6]) * (1 - plan.get("lapse", 0)) ** (month / 12)
    assert premiums(build({"policies": rows}, plans={"A": plan})) == pytest.approx(expected)


def test_a_new_certificate_pays_for_the_months_until_its_contracts_next_premium(build):
    """It joined in November, five months before the half-yearly premium of April."""
    rows = [row("group", frequency=2, **CERTIFICATE | {"issue_date": "2011-11-01"})]
    valuation = build({"policies": rows}, plans={"A": PLANS["group"] | NO_DEATHS})
    block, first = block_of(valuation, "A"), np.arange(1)
    new = block.of(Policies(as_issued(block, first), first))
    assert premiums(valuation, new) == pytest.approx([5000, 0, 0, 0, 0, 6000, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(("contract", "noted"), [("X", True), ("Y", False), ("", False)])
def test_a_note_names_a_contract_whose_certificates_renew_apart(build, contract, noted):
    rows = [
        row("group", group_contract="X"),
        row("group", policy_id="2", issue_date="2010-02-01", group_contract=contract),
    ]
    block = block_of(build({"policies": rows}, plans={"A": PLANS["group"]}), "A")
    assert bool(list(certificates(block))) == noted
