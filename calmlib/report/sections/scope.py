"""Which parts of another regime's rule are computed, and which are not."""

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Bullets, Heading, Paragraph, Section

ORDER = 3


def section(report: Context) -> Section | None:
    rules = report.result.model.rules
    if "wording" not in rules:
        return None
    blocks: list[Block] = [
        Paragraph(
            f"The rule is: {rules.content['title']}. The program follows a transcription of it, so confirm "
            "each figure against the official text."
        ),
        Heading("Computed"),
        Bullets(rules["wording"]["computed"]),
        Heading("Not computed"),
        Bullets(rules["wording"]["left_out"]),
    ]
    return Section("What this report covers", blocks)
