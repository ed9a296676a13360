"""The valuation file, as pydantic models."""
