"""Files in, checked tables out: the schema, the table reader, mortality tables and market data."""
