"""Segregated fund guarantees: speed beside lifelib's CashValue_ME_EX1, and memory at scale.

python benchmarks/segfund.py speed [CONTRACTS SCENARIOS]
python benchmarks/segfund.py memory [CONTRACTS SCENARIOS]

The contracts are synthetic, with deaths, lapses by moneyness, and resets twice a year that start a new term.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import calmlib
from calmlib.methods.cte.guarantees.projection import Projection
from calmlib.runtime.precision import float64

SIZES = {"speed": (2_000, 2_560), "memory": (10_000, 5_000)}
REPEATS = 3
VALUATION = """
valuation_date: 2011-12-31
market:
  curve: {file: curve.csv, kind: spot, compounding: annual}
  history: {short_60: 0.017, short_120: 0.023, long_60: 0.039, long_120: 0.045}
  indices:
    tsx: {model: rsln, mu: [0.0122, -0.01371], sigma: [0.03412, 0.07718], p12: 0.04213, p21: 0.21826}
plans:
  SF:
    kind: segfund
    term: 10
    to_age: 80
    funds: {tsx: 1}
    mer: 0.025
    guarantee_fee: 0.003
    maturity_guarantee: 1
    death_guarantee: 1
    resets: {per_year: 2, holders: [{share: 1, threshold: 1.15}]}
    lapse: [0.04, 0.05, 0.06]
    lapse_by_moneyness: {0.8: 1.25, 1.3: 0.3}
    expense: {per_policy: 40}
    mortality: {table: {M: "soa:887", F: "soa:886"}, base_year: 2000}
    margins: {mortality: 7.5, lapse: 0.1, expense: 0.05}
segments:
  funds: {policies: policies.csv}
"""


def load(folder: Path, contracts: int, scenarios: int) -> calmlib.Valuation:
    random = np.random.default_rng(1)
    elapsed, amount = random.integers(1, 108, contracts), 1000 * random.integers(10, 200, contracts)
    policies = {
        "policy_id": np.arange(contracts),
        "plan": "SF",
        "sex": random.choice(["M", "F"], contracts),
        "issue_date": (np.datetime64("2012-01") - elapsed).astype("datetime64[D]"),
        "issue_age": random.integers(50, 69, contracts) - elapsed // 12,
        "amount": amount,
        "fund_value": (amount * random.lognormal(0, 0.2, contracts)).round(2),
    }
    pd.DataFrame(policies).to_csv(folder / "policies.csv", index=False)
    pd.DataFrame({"term": [1, 30], "rate": [0.01, 0.03]}).to_csv(folder / "curve.csv", index=False)
    (folder / "valuation.yaml").write_text(VALUATION, encoding="utf-8")
    return calmlib.load(folder / "valuation.yaml", {"stochastic.scenarios": scenarios})


def timed(task: Callable[[], object]) -> tuple[float, float]:
    """Elapsed and processor seconds."""
    start = time.perf_counter(), time.process_time()
    task()
    return time.perf_counter() - start[0], time.process_time() - start[1]


def speed(valuation: calmlib.Valuation, scenarios: int) -> None:
    """Each side draws its returns, projects every flow and values it, once. Its quickest run counts."""
    import lifelib
    import modelx

    peer = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME_EX1")
    segment, ours, theirs = valuation.model.method("funds").segment, [], []
    once = float64(lambda: Projection(segment, segment.returns.numbers).value(segment.opening_case()))
    for _ in range(REPEATS):
        peer.clear_all()
        theirs.append(timed(peer.Projection.result_pv))
        ours.append(timed(once))
    rows = segment.blocks[0].rows
    work = {
        "calmlib": (rows.dates["last"] @ rows.real * scenarios, ours),
        "lifelib": (len(peer.Projection.model_point()) * peer.Projection.max_proj_len(), theirs),
    }
    rates = {name: steps / np.min(times, axis=0) for name, (steps, times) in work.items()}
    print(f"{'contract-scenario-months':26}{'in all':>10}{'a second':>12}{'a CPU-second':>14}")
    for name, (elapsed, processor) in rates.items():
        print(f"{name:26}{work[name][0] / 1e6:8.1f} M{elapsed / 1e6:10.2f} M{processor / 1e6:12.2f} M")
    elapsed, processor = rates["calmlib"] / rates["lifelib"]
    print(f"{'ratio':36}{elapsed:12.0f}{processor:14.0f}")


def memory(valuation: calmlib.Valuation) -> None:
    """The whole of `value()`: the search for directions with its reverse passes, and the provisions."""
    elapsed, _ = timed(lambda: print(valuation.value(print)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{elapsed:.0f} s, and {peak / 1e9:.2f} GB at the peak")


def main(kind: str = "speed", *sizes: str) -> None:
    contracts, scenarios = map(int, sizes) if sizes else SIZES[kind]
    print(f"{contracts:,} contracts in {scenarios:,} scenarios")
    with tempfile.TemporaryDirectory() as folder:
        valuation = load(Path(folder), contracts, scenarios)
        speed(valuation, scenarios) if kind == "speed" else memory(valuation)


if __name__ == "__main__":
    main(*sys.argv[1:])
