"""Hashes of earlier releases' notebooks, so that `verify` recognizes them and runs them without --trust.

Before changing the code of a release's notebooks, add the `code_hash` of each notebook here.
"""

import hashlib
import json

from calmlib.workbook.plan import Notebook

RELEASED = {
    "0.1.0": {
        "01_data": "4c5bdffeadb1c78271f157334170cf6e5401546a9f59e1860282bb0fba84a1cf",
        "02_curve": "5505c541d4e745809f2cc11901b814a1a5dbefe92988e77cf690831dd510251a",
        "03_scenarios": "236a5feb4ab08c31286a53428e3c7f2acfac516363c7aa4a7a9e2bb155468c78",
        "04_assumptions": "2f1134d0ec346d39d82675a7839f01f6d92d98dcc5fa1f6a09b47ff524d7e381",
        "05_margins": "8592befa5547e9353250586c1d38762b248962a5a6a67d40600beb0a64e6674f",
        "06_calm": "82d2d40e742e76805ad8d3464ddd1da9a6088a1f0e779180cce2dd5d78e2691e",
        "07_stochastic": "e2afcf69114bcace0926c4052c73456205ba4a9f4e0375d73d987ff0cde4a4f5",
        "08_selection": "5e980f05eb34b2efb28c4d72f986e586bf270bc225e99b3432673cc6e89499b6",
        "09_allocation": "6b76ec5ab0acb7c42e4038c6edc54e8f14f5edd737b06c3bf6829dd6d9bc61c7",
        "10_report": "a0413f352ae192c9867c2a0dd97964b3f8ca985cb06d43a74893f8d0f4b17962",
    },
}


def code_hash(notebook: Notebook) -> str:
    return hashlib.sha256(json.dumps(notebook.code).encode()).hexdigest()


def was_released(notebook: Notebook) -> bool:
    return any(hashes.get(notebook.name) == code_hash(notebook) for hashes in RELEASED.values())
