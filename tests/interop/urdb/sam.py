"""A year's bills from NREL's PySAM, for a URDB rate.

`bills` corrects what PySAM's converter is known to get wrong, and names each correction. So a rate
with none agrees with PySAM as it comes, and a difference for any other is the converter's own.
"""

import calendar
import contextlib
import io
import json

import numpy as np

YEAR = 2018  # PySAM's year starts on a Monday, and has no summer time
DAYS = np.array([calendar.monthrange(YEAR, month)[1] for month in range(1, 13)])
_STRUCTURES = "energyratestructure", "demandratestructure", "flatdemandstructure"


def bills(rate, kw, corrected=True):
    """For the net kW of each quarter hour: each month's total, and the corrections made."""
    from PySAM import Utilityrate5, UtilityRateTools

    rate, made = json.loads(json.dumps(rate)), []  # the converter alters its input
    fixed, least = np.zeros(12), None
    if corrected:
        fixed, least = _correct_rate(rate, kw, made)
    with contextlib.redirect_stdout(io.StringIO()):
        inputs = UtilityRateTools.URDBv8_to_ElectricityRates(rate)
    if corrected and inputs.get("ur_enable_billing_demand"):
        _correct_ratchet(rate, inputs, made)
    model = Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": np.maximum(-kw, 0).tolist(), "degradation": [0]})
    model.Load.assign({"load": np.maximum(kw, 0).tolist()})
    model.ElectricityRates.assign({"rate_escalation": [0], **inputs})
    model.execute()
    totals = np.array(model.Outputs.year1_monthly_utility_bill_w_sys) + fixed
    return (totals if least is None else np.maximum(totals, least)), made


def _correct_rate(rate, kw, made):
    """Returns what to add to each month, and each month's minimum if PySAM cannot apply it."""
    added, least = np.zeros(12), None
    if rate.get("fixedchargeunits") == "$/day" and rate.get("fixedchargefirstmeter"):
        made.append("it charges 365/12 days in every month")
        added += rate.pop("fixedchargefirstmeter") * DAYS
    elif rate.get("fixedmonthlycharge") and not rate.get("fixedchargefirstmeter"):
        made.append("it ignores fixedmonthlycharge")
        rate |= {"fixedchargefirstmeter": rate["fixedmonthlycharge"], "fixedchargeunits": "$/month"}
    if any(rate.get("fueladjustmentsmonthly", ())):
        made.append("it ignores fueladjustmentsmonthly")
        months = np.add.reduceat(kw / 4, np.append(0, DAYS.cumsum()[:-1]) * 96)
        added += months * rate["fueladjustmentsmonthly"]
    if rate.get("minchargeunits") == "$/day" and rate.get("mincharge"):
        made.append("its daily minimum is for 365/12 days")
        least = rate.pop("mincharge") * DAYS
    elif rate.get("minmonthlycharge"):
        made.append("it ignores minmonthlycharge")
        least = rate["minmonthlycharge"]
    elif rate.get("minchargeunits") == "$/month" and added.any():
        least = rate.pop("mincharge", None)
    if any(rate.get("demandratchetpercentage", ())):
        made.append("it ignores demandratchetpercentage")
        rate |= {"lookbackpercent": rate["demandratchetpercentage"][0], "lookbackrange": 11}
    for tiers in (tiers for name in _STRUCTURES for tiers in rate.get(name, ())):
        if tiers[-1].pop("max", 1e38) < 1e9:
            made.append("it charges nothing beyond the last tier's max")
    return added, least


def _correct_ratchet(rate, inputs, made):
    made.append(
        "its ratchet covers every month and time of use, and leaves out the month's own peak"
    )
    months = rate.get("lookbackmonths", ())
    percent = rate.get("lookbackpercent", 0) * 100
    counts = months if any(months) else [True] * 12
    inputs["ur_billing_demand_lookback_percentages"] = [[percent * each, 1] for each in counts]
    inputs["ur_billing_demand_lookback_period"] = rate.get("lookbackrange") or 11
    inputs["ur_yearzero_usage_peaks"] = [0] * 12
