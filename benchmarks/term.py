"""One term insurance model, four times: lifelib's BasicTerm_ME, heavylight, a plain JAX scan and calmlib.

Each function takes a number of policies and gives the work to be timed, whose answer is the monthly premiums
and claims. The policies are lifelib's synthetic model points that are in force, repeated with other ages and
durations to make up the number.
"""

import tempfile
import warnings
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

MODEL = Path(str(files("lifelib"))) / "libraries" / "basiclife" / "BasicTerm_ME"
MONTHS = 240
SELECT = 5  # years
LAPSE = np.array([0.10, 0.08, 0.06, 0.04, 0.02])
MAINTENANCE, INFLATION = 60, 0.01
EXAMPLE = Path(__file__).parents[1] / "parameters"

Work = Callable[[], Any]


def sheet(name: str, **options: Any) -> pd.DataFrame:
    return pd.read_excel(MODEL / f"{name}.xlsx", engine="calamine", **options)


def points(count: int | None) -> pd.DataFrame:
    """Without a count, just lifelib's own. Further policies take each column from a point drawn at random."""
    own = sheet("model_point_table", index_col=0)
    own = own[(own.duration_mth > 0) & (own.duration_mth < 12 * own.policy_term)]
    more, draw = max((count or 0) - len(own), 0), np.random.default_rng(1).integers
    together = (["policy_term", "duration_mth"], ["age_at_entry"], ["sex"], ["policy_count", "sum_assured"])
    drawn = [own[names].iloc[draw(len(own), size=more)].reset_index(drop=True) for names in together]
    return pd.concat([own, pd.concat(drawn, axis=1)], ignore_index=True).iloc[:count]


def policy_months(count: int | None) -> int:
    """The months of cover that remain. No side is credited with any other."""
    frame = points(count)
    return int((12 * frame.policy_term - frame.duration_mth).sum())


def monthly_premium(frame: pd.DataFrame) -> np.ndarray:
    rates = sheet("premium_table", index_col=[0, 1]).premium_rate
    rates = rates.reindex(pd.MultiIndex.from_frame(frame[["age_at_entry", "policy_term"]]))
    return np.around(frame.sum_assured.to_numpy() * rates.to_numpy(), 2)


def mortality() -> np.ndarray:
    """[attained ages from 0, durations to the ultimate]"""
    return sheet("mort_table", index_col=0).reindex(range(121), fill_value=0).to_numpy()


def _lifelib() -> tuple[Any, Any]:
    import modelx

    warnings.simplefilter("ignore")
    model = modelx.read_model(MODEL)
    return model, model.Projection


def lifelib_pass() -> Work:
    """The model as shipped: present values for its 10,000 rows."""
    model, projection = _lifelib()
    return lambda: model.clear_all() or len(projection.result_pv())


def lifelib(count: int | None) -> Work:
    model, projection = _lifelib()
    projection.model_point_table = points(count)

    def work() -> np.ndarray:
        model.clear_all()
        cells = (projection.premiums, projection.claims, projection.net_cf)
        return np.array([[cell(t).sum() for cell in cells] for t in range(MONTHS)]).T[:2]

    return work


def _columns(count: int | None) -> dict[str, np.ndarray]:
    frame = points(count)
    return {name: frame[name].to_numpy() for name in frame if name != "sex"} | {
        "premium": monthly_premium(frame)
    }


def heavylight(count: int | None) -> Work:
    from heavylight import Model

    p, table = _columns(count), mortality()

    class Term(Model):
        def year(self, t: int) -> np.ndarray:
            return (p["duration_mth"] + t) // 12

        def in_force(self, t: int) -> np.ndarray:
            left = (
                p["policy_count"]
                if t == 0
                else self.in_force(t - 1) - self.deaths(t - 1) - self.lapses(t - 1)
            )
            return left * (p["duration_mth"] + t < 12 * p["policy_term"])

        def deaths(self, t: int) -> np.ndarray:
            q = table[p["age_at_entry"] + self.year(t), np.minimum(self.year(t), SELECT)]
            return self.in_force(t) * (1 - (1 - q) ** (1 / 12))

        def lapses(self, t: int) -> np.ndarray:
            w = LAPSE[np.minimum(self.year(t), len(LAPSE) - 1)]
            return (self.in_force(t) - self.deaths(t)) * (1 - (1 - w) ** (1 / 12))

        def totals(self, t: int) -> tuple[float, float, float]:
            premiums = self.in_force(t) * p["premium"]
            upkeep = self.in_force(t).sum() * MAINTENANCE / 12 * (1 + INFLATION) ** (t / 12)
            return premiums.sum(), self.deaths(t) @ p["sum_assured"], premiums @ (self.year(t) == 0) + upkeep

    return lambda: np.array(Term(proj_len=MONTHS).totals.values)[:MONTHS].T[:2]


def plain_scan(count: int | None) -> Work:
    """Monthly rates are computed once on the tables, and one scan over months covers all the policies."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def project(p: dict[str, Any], table: Any, lapse: Any) -> Any:
        q, w = 1 - (1 - table) ** (1 / 12), 1 - (1 - lapse) ** (1 / 12)

        def month(in_force: Any, t: Any) -> Any:
            year = (p["duration_mth"] + t) // 12
            in_force = in_force * (year < p["policy_term"])
            deaths = in_force * q[p["age_at_entry"] + year, jnp.minimum(year, SELECT)]
            premiums = in_force * p["premium"]
            upkeep = in_force.sum() * MAINTENANCE / 12 * (1 + INFLATION) ** (t / 12)
            flows = premiums.sum(), (deaths * p["sum_assured"]).sum(), (premiums * (year == 0)).sum() + upkeep
            return (in_force - deaths) * (1 - w[jnp.minimum(year, len(w) - 1)]), jnp.array(flows)

        return jax.lax.scan(month, 1.0 * p["policy_count"], jnp.arange(MONTHS))[1]

    inputs = jax.device_put((_columns(count), mortality(), LAPSE))
    return lambda: np.asarray(project(*inputs)).T[:2]


def write(count: int | None, folder: str, kind: str = "parquet") -> Path:
    """The same model as a valuation on the example's market, with its policies in that `kind` of file."""
    from ruamel.yaml import YAML

    frame, q = points(count), mortality()
    policies = {
        "policy_id": frame.index,
        "plan": "T" + frame.policy_term.astype(str),
        "sex": frame.sex,
        "issue_date": (np.datetime64("2012-01") - frame.duration_mth.to_numpy()).astype("datetime64[D]"),
        "issue_age": frame.age_at_entry,
        "amount": frame.sum_assured,
        "premium": 12 * monthly_premium(frame),
        "count": frame.policy_count,
    }
    last = int(np.argmax(q[:, SELECT] == 1))
    select = [(age, year + 1, q[age + year, year]) for age in range(18, 80) for year in range(SELECT)]
    ultimate = [(age, None, q[age, SELECT]) for age in range(18, last + 1)]
    plan = {
        "kind": "life",
        "mortality": {"table": "mortality.csv", "improvement": "none"},
        "lapse": LAPSE.tolist(),
        "expense": {"per_policy": MAINTENANCE},
        "commission": [1, 0],
        "margins": {"mortality": 7.5, "lapse": 0.1, "expense": 0.05},
    }
    curve = {"file": str(EXAMPLE / "curve.csv"), "kind": "spot", "compounding": "continuous"}
    history = {"short_60": 0.016653, "short_120": 0.02289, "long_60": 0.038936, "long_120": 0.044616}
    document = {
        "valuation_date": "2011-12-31",
        "market": {"curve": curve, "history": history, "inflation": {"real_rate": 0.02}},
        "plans": {f"T{term}": plan | {"term": term} for term in (10, 15, 20)},
        "segments": {"term": {"policies": f"policies.{kind}"}},
    }
    place, table = Path(folder), pd.DataFrame(select + ultimate, columns=["age", "duration", "q"])
    getattr(pd.DataFrame(policies), f"to_{kind}")(place / f"policies.{kind}", index=False)
    table.astype({"duration": "Int64"}).to_csv(place / "mortality.csv", index=False)
    YAML().dump(document, place / "valuation.yaml")
    return place / "valuation.yaml"


def valuation(count: int | None) -> Any:
    import calmlib

    with tempfile.TemporaryDirectory() as folder:
        return calmlib.load(write(count, folder))


def ours(count: int | None, pool: bool) -> Work:
    """The best estimate in one scenario. Policies are arranged beforehand, and rates computed each time."""
    from dataclasses import replace

    model = valuation(count).model
    segment = model.method("term").segment
    case = replace(segment.opening_case(segment.economy.scenarios), margins=frozenset()).take([0])

    def blocks() -> list[Any]:
        return [type(block)(model.basis, block.name, block.policies, pool) for block in segment.blocks]

    def work() -> np.ndarray:
        flows = segment.flows(case, blocks())
        # A claim is paid at its month's end, where lifelib dates it at the start.
        return np.array([flows.premiums[0, :MONTHS], flows.benefits[0, 1 : MONTHS + 1]])

    _ = [block.arranged for block in blocks()]
    return work
