"""How many stochastic scenarios there are. Returns and interest share their numbers."""

from calmlib.errors import InputError
from calmlib.inputs.generated import read_rates, read_returns
from calmlib.scenarios.economy import Economy


def scenario_count(economy: Economy) -> int:
    """`stochastic.scenarios` where it is given; otherwise all that the files of scenarios hold, if any."""
    spec, data, settings = economy.spec, economy.data, economy.spec.stochastic
    files = [index.file for index in spec.market.indices.values() if index.model == "imported"]
    held = {source.label: len(data.read(read_returns, source)) for source in files}
    if settings.interest and settings.interest.file:
        held[settings.interest.file.label] = len(data.read(read_rates, settings.interest.file).rates)
    stated = "scenarios" in settings.model_fields_set
    count = settings.scenarios if stated or not held else max(held.values())
    for label, number in held.items():
        if number < count:
            raise InputError(
                f"{label} has {number:,} scenarios, and {count:,} are needed. Add to it, or set "
                f"stochastic.scenarios to {number}."
            )
        if number > count:
            data.faults.note(f"{label}: only the first {count:,} of its {number:,} scenarios are used.")
    return count
