"""Values millions of term policies from a folder of Parquet files, on a local cluster of two workers.

    python benchmarks/partitions.py 50

The policies are synthetic, and every row has an amount and a premium of its own. The files are deleted at the
end. The caller's memory includes the Dask scheduler, which runs in its process.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import term
from measure import alone, machine, peak_memory, timed

ROWS = 500_000  # in each file
POOLED = {"segments.term.policies": {"file": "policies", "pooled": True}}


def write_files(folder: Path, millions: float) -> Path:
    (folder / "policies").mkdir()
    path, draw = term.write(ROWS, str(folder)), np.random.default_rng(1)
    like = pd.read_parquet(folder / "policies.parquet").drop(columns="count")
    for number in range(round(millions * 1e6 / ROWS)):
        scale = draw.uniform(0.5, 1.5, ROWS)
        rows = like.assign(
            policy_id=number * ROWS + np.arange(ROWS),
            issue_age=draw.permutation(like.issue_age),
            amount=(like.amount * scale).round(),
            premium=(like.premium * scale).round(2),
        )
        rows.to_parquet(folder / "policies" / f"{number:05}.parquet", index=False)
    return path


def value(path: Path) -> None:
    import cloudpickle
    import pyarrow.dataset

    import calmlib
    from calmlib.runtime import clusters

    def step(name: str, work: term.Work) -> Any:
        seconds, answer = timed(work)
        print(f"{name}: {seconds:.1f} s. The caller's peak so far is {peak_memory():.2f} GB.", flush=True)
        return answer

    cloudpickle.register_pickle_by_value(sys.modules["measure"])
    with calmlib.cluster(workers=2):
        valuation = step("Reading, checking and pooling", lambda: calmlib.load(path, POOLED))
        result = step("Valuing", valuation.value)
        step("Allocating, and totalling by line", lambda: result.table("lines"))
        folder = step("Writing each policy's row", lambda: result.write_policies(path.with_name("out")))
        workers = clusters.active().client.run(peak_memory).values()
        used = time.process_time() + sum(clusters.active().client.run(time.process_time).values())
    pools, written = valuation.data.policies["term"], pyarrow.dataset.dataset(folder).count_rows()
    print(f"{pools.row_counts.sum():,} policies as {len(pools):,} corners. {written:,} rows were written.")
    print(f"The liability is {result.liability:,.2f}.")
    print(f"Peak memory: the caller {peak_memory():.2f} GB, the largest worker {max(workers):.2f} GB.")
    print(f"Processor time, with the workers': {used:.0f} s.")


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        value(alone(write_files, Path(scratch), float(sys.argv[1]) if len(sys.argv) > 1 else 50))
