"""The series of one section, each with its unit, flow and kind.

For each of these, the first that says counts: a layout's rule, the cells, the row's label, the
column's name, the lines above the header, the layout's default.
"""

import re
from dataclasses import dataclass, field

from ...model import Decimals, MeterReading, ReadingType, codes
from ..common.notes import Notes
from ..common.times import Seconds
from ..common.units import Unit, folded, is_rate, reading_type_of, unit_in
from . import kinds
from .account import Account
from .columns import Column
from .layout import Layout, Rule
from .spacing import usual_step
from .stamps import Stamps
from .words import COMMODITIES, FLOWS, commodity_in, flow_in, meanings, words_of

_PEAK_DEMAND_S = 6 * 3600  # a demand over a longer time is the highest, and not the mean


@dataclass
class Series:
    """One column's values in one group of rows."""

    column: Column
    meter: str
    label: str
    title: str
    rows: Seconds
    values: Decimals
    stamps: Stamps
    rule: Rule
    unit: Unit | None = None
    unit_is_in_rows: bool = False
    flow: str | None = None
    kind: str | None = None
    commodity: str | None = None
    reasons: list[str] = field(default_factory=list)

    @property
    def said(self) -> frozenset[str]:
        return meanings(self.label) | self.column.said

    def reading_type(self) -> ReadingType:
        commodity = self.commodity
        if (
            commodity == "water"
            and not self.rule.commodity
            and self.unit
            and self.unit.code in (codes.WH, codes.W)
        ):
            commodity = None  # a water heater
        found = reading_type_of(self.unit, COMMODITIES.get(commodity or ""))
        found.direction = FLOWS[self.flow or "import"]
        if self.kind in ("power", "peak"):
            found.kind = codes.POWER if self.kind == "power" else codes.DEMAND
            found.accumulation = None if self.unit else codes.INSTANTANEOUS
        else:
            found.accumulation = codes.SUMMATION if self.kind == "register" else codes.DELTA_DATA
        return found

    def model(self) -> MeterReading:
        kind = self.reading_type()
        flow = codes.DIRECTION.name(kind.direction or 0)
        return MeterReading(id=f"{folded(self.title)} {flow}", name=self.title, reading_type=kind)


def find_unit(
    series: Series,
    is_alone: bool,
    stated: Unit | None,
    unit_cell: str,
    account: Account,
    layout: Layout,
    notes: Notes,
) -> None:
    """`stated` is the unit in the series' own cells."""
    column, in_row = series.column, unit_in(unit_cell)
    if series.rule.unit and not stated:
        series.unit = unit_in(series.rule.unit)
        return
    in_label = unit_in(series.label) if len(series.label) > 1 else None
    if is_alone and column.unit and in_row and column.unit != in_row and not stated:
        raise notes.error(
            f"the column {column.name!r} names one unit, and its rows another, {unit_cell[:20]!r}; "
            f"say which is right, as in --column '{column.name}={unit_cell[:20]}'"
        )
    series.unit = stated or column.unit or in_row or in_label
    series.unit_is_in_rows = bool(stated or (in_row and not column.unit))
    if not series.unit and unit_cell:
        notes.warn(f"the unit {unit_cell[:40]!r} is not known")
    elif not series.unit:
        series.unit = unit_in(layout.unit or "") or account.unit


def find_flow(
    series: Series, is_alone: bool, fixed: str, time: list[Column], account: Account, layout: Layout
) -> None:
    """`fixed` has the cells of columns that say the same in every row."""
    column = series.column
    in_name, in_label = flow_in(column.text), flow_in(series.label)
    # One utility names the flow in the time column: "Energy Received time period".
    in_time = next(filter(None, (flow_in(each.text) for each in time)), None)
    if is_alone:
        flow = in_label or (flow_in(fixed) if in_name != "export" else None) or in_name
        flow = flow or flow_in(column.context) or in_time or account.flow
    else:
        flow = in_name or flow_in(column.context) or (in_label if in_label != "net" else None)
        flow = "export" if in_label == "export" and flow == "import" else flow or in_time
    series.flow = series.rule.flow or (layout.flow if is_alone else None) or flow or layout.flow
    texts = (series.label, column.text, column.context, fixed)
    series.commodity = series.rule.commodity or next(filter(None, map(commodity_in, texts)), None)
    series.commodity = series.commodity or (account.commodity if is_alone else None)


def check_flows(found: list[Series], time_columns: list[Column], notes: Notes) -> None:
    """A flow that nothing states is import. That is doubted where the words are not known."""
    is_foreign = any(column.text and not column.said for column in time_columns)
    for series in found:
        words = words_of(series.title)
        is_known = all(meanings(word) or unit_in(word) or len(word) < 3 for word in words)
        if series.flow or is_known or "usage" in series.said:
            continue
        advice = f"--column '{series.title}=export' or --column '{series.title}=import'"
        time = series.stamps.time
        if (
            time.local.all()
            and series.kind != "register"
            and kinds.looks_solar(series.values.floats(), time.seconds)
        ):
            raise notes.error(
                f"{series.title!r} is nil at night as generation is, but its name does not say "
                f"which way it flows; give {advice}"
            )
        if len(found) > 1 and is_foreign:
            raise notes.error(f"wattlet does not know the words of {series.title!r}; give {advice}")
        if len(found) > 1 or is_foreign:
            notes.warn(f"nothing says which way {series.title!r} flows; it is taken as import")


def find_kinds(found: list[Series], layout: Layout, notes: Notes) -> None:
    courses = {}
    for series in found:
        said, stated = series.said, series.rule.kind
        if is_rate(series.unit) or (not series.unit and "power" in said and not stated):
            series.kind = stated or _rate_kind(series, layout)
        elif stated or layout.kind:
            series.kind = stated or layout.kind
        else:
            course = kinds.Course.of(series.values.floats(), series.stamps.time.seconds)
            is_read = said & {"start", "end"} and "read" in folded(series.column.text)
            series.kind = kinds.by_values(course, said | {"register"} if is_read else said)
            courses[id(series)] = course
            series.reasons.append(f"rises {course.rises:,} times and falls {course.falls:,}")
            if series.kind == "amount" and "register" in said:
                notes.warn(f"{series.title!r} is named like a register, but is read as amounts")
        if series.unit and is_rate(series.unit) != (series.kind in ("power", "peak")):
            raise notes.error(
                f"{series.title!r} cannot be of the kind {series.kind} with its unit; give both, "
                f"as in --column '{series.title}=kW,power' or --column '{series.title}=kWh,amount'"
            )
    for series in found:
        if series.kind in (None, "doubt"):
            series.kind = _by_neighbours(series, courses[id(series)], found)
    for series in found:
        if series.kind == "doubt":
            raise notes.error(
                f"{series.title!r} may be a running register or the amount of each row, and its "
                f"values do not show which; give --column '{series.title}=register' or "
                f"--column '{series.title}=amount', or --kind for all columns"
            )


def _by_neighbours(series: Series, course: kinds.Course, found: list[Series]) -> str:
    alike = [each for each in found if each.unit == series.unit and each is not series]
    # A register that is named as one says nothing of a column that is not.
    registers = [e for e in alike if e.kind == "register" and "register" not in e.said]
    has_amounts = any(each.kind == "amount" and each.values.digits.any() for each in alike)
    if registers:
        return kinds.beside_registers(course, not series.values.digits.any(), has_amounts)
    if any(each.kind == "register" for each in alike) and course.climbs and course.height >= 100:
        return "register"
    return series.kind or "amount"


def _rate_kind(series: Series, layout: Layout) -> str:
    if layout.kind in ("power", "peak"):
        return layout.kind
    time, said = series.stamps.time, series.said
    if "peak" in said and "mean" not in said:
        return "peak"
    end = series.stamps.end
    length = (end.seconds - time.seconds).max() if end else usual_step(time.seconds) or 0
    is_long = not time.has_clock or length > _PEAK_DEMAND_S
    is_mean = "mean" in said or ("power" in said and not re.search("(?i)demand", series.title))
    return "peak" if is_long and not is_mean else "power"
