"""A table that a user edits is her own copy."""

from kinds import PLANS, row


def test_writing_to_a_columns_array_leaves_the_results_table_alone(build):
    """pandas' copy-on-write doesn't see such a write."""
    result = build({"policies": [row("life")]}, plans={"A": PLANS["life"]}).value()
    stored = result.with_tables({"liabilities": result.table("liabilities")})
    for source in (result, stored):
        source.table("liabilities")["reported"].array[0] = 0.0
        assert source.table("liabilities")["reported"].item() == result.liability != 0
