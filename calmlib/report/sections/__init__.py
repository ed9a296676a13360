"""The report's sections, a module for each. They are found by looking in this folder.

A module has:

- `ORDER`, its place in the report. The lowest that applies is the front page.
- `section(report: Context) -> Section | None`, which gives None where it has nothing to say.
- optionally `STANDARDS`, the prefix or prefixes of the rule sets whose wording it uses.

The module's name is the key under which `reporting.commentary` adds the actuary's words to it.
"""
