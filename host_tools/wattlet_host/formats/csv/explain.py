"""How a section was understood, as a layout file that its user can edit."""

from collections import defaultdict
from dataclasses import replace

from ..common.notes import printable
from ..common.units import unit_text
from .layout import Layout, Rule, to_toml
from .section_reader import SectionReader
from .series import Series


def explained(readers: list[SectionReader]) -> str:
    """Sections that differ in their times need a layout each; all but the first are comments."""
    layouts: dict[str, tuple[Layout, dict[str, str]]] = {}
    for reader in readers:
        if reader.columns:
            layout, remarks = _understood(reader)
            whole, known = layouts.setdefault(repr((layout.time, layout.stamps)), (layout, remarks))
            names = {rule.name for rule in whole.column}
            whole.column += [rule for rule in layout.column if rule.name not in names]
            known |= remarks | known
    texts = [to_toml(*each) for each in layouts.values()]
    others = ["Another section has this layout:", *"".join(texts[1:]).splitlines()] * (
        len(texts) > 1
    )
    title = (
        f"# How {printable(readers[0].notes.name)} is read. Edit this, and give it with --layout."
    )
    return (
        "\n".join([title, *texts[:1], *(f"# {line}".rstrip() for line in others)]).rstrip() + "\n"
    )


def _understood(reader: SectionReader) -> tuple[Layout, dict[str, str]]:
    remarks = {"stamps": reader.side_reason}
    rules = []
    for column in reader.columns:
        if column.role == "time":
            continue
        found = [series for series in reader.series if series.column is column]
        by_title = defaultdict(list)
        for series in found:
            by_title[series.title].append(series)
        rule = Rule(column.name, column.role or "ignore")
        example = ", ".join(printable(cell)[:24] for cell in column.sample[:2])
        remarks[f"column {column.name}"] = f"such as {example}" if example else "it is empty"
        rules.append(rule)
        for title, alike in by_title.items():
            if title != column.name:
                rules.append(rule := Rule(title))
            _describe(rule, alike)
            reasons = [f"a series of {printable(column.name)}"] * (title != column.name)
            reasons += alike[0].reasons + ["nothing states its unit"] * (not alike[0].unit)
            remarks[f"column {title}"] = "; ".join(reasons) or remarks[f"column {column.name}"]
    layout = replace(
        reader.layout,
        time=[column.name for column in reader.time],
        end_time=[column.name for column in reader.end],
        stamps=reader.side,
        column=rules,
    )
    return layout, remarks


def _describe(rule: Rule, alike: list[Series]) -> None:
    """States what all the series of one name agree on."""

    def shared(values: set[str | None]) -> str | None:
        return values.pop() if len(values) == 1 else None

    rule.unit = shared(
        {unit_text(s.unit) if s.unit and not s.unit_is_in_rows else None for s in alike}
    )
    rule.usual_unit = None if rule.unit else alike[0].rule.usual_unit
    rule.flow = shared({series.flow or "import" for series in alike})
    rule.kind = shared({None if series.kind == "doubt" else series.kind for series in alike})
    rule.commodity = shared({series.commodity for series in alike})
