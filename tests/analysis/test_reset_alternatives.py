"""Alternative uses of resets make a provision only if they include the costlier side (SOP 2350.43)."""

import pytest
from breaking_stochastic import resetting
from small_inputs import both, found

EVERYONE = 1e5 / 1.04**10  # the liability if every holder resets


def test_fewer_resets_alone_are_a_departure_with_both_figures(build):
    result = resetting(build, [0.5]).value()
    [(status, message)] = found(result, "2350.43")
    assert result.liability == pytest.approx(0.5 * EVERYONE)
    assert status == "departure" and both(result, 0.6 * EVERYONE) in message


@pytest.mark.parametrize(("alternatives", "share", "adopted"), [([1.5], 0.5, 0.75), ([0.5], 1, 1)])
def test_one_side_is_enough_if_it_costs_more_or_is_the_only_one(build, alternatives, share, adopted):
    result = resetting(build, alternatives, share).value()
    assert result.liability == pytest.approx(adopted * EVERYONE)
    assert [status for status, _ in found(result, "2350.43")] == ["met"]


@pytest.mark.parametrize("alternatives", [[1], [0.5], [1.5]])
def test_beside_adopted_factors_resets_get_only_a_note(build, alternatives):
    grid = [{"plan": "A", "moneyness": m, "years": y, "factor": 0.05} for m in (0, 3) for y in (0, 20)]
    result = resetting(build, alternatives, factors={"table": {"file": grid}, "adopt": True}).value()
    [(status, message)] = found(result, "2350.43")
    assert result.liability == pytest.approx(5000)
    assert status == "note" and "Confirm that the factors provide for resets" in message
