"""What the heading of a column means: its key in the model, and its unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sojourn.formats.tables.sheets.unit_spellings import (
    PLAIN,
    RATE,
    TIME,
    Unit,
    folded,
    unit_written,
)
from sojourn.model.system import FAILURE_KEYS
from sojourn.problems import nearest

LONGEST_HEADING = 100

# The columns that hold numbers. The rest hold names.
DIMENSIONS = {
    **dict.fromkeys(("failure_rate", "repair_rate", "rate"), RATE),
    **dict.fromkeys(
        ("mtbf", "mttf", "life", "mttr", "repair", "test_interval", "time"), TIME
    ),
    **dict.fromkeys(
        ("reliability", "count", "needed", "standby", "switch_success"), PLAIN
    ),
    **dict.fromkeys(("common_cause", "capacity", "probability", "loss"), PLAIN),
    **dict.fromkeys(("undetected_rate", "detected_rate"), RATE),
    **dict.fromkeys(
        ("delay", "lead_time", "age", "first_test", "overhaul_interval"), TIME
    ),
    **dict.fromkeys(("availability", "restores", "stock", "test_coverage"), PLAIN),
    **dict.fromkeys(("failure_probability", "running"), PLAIN),
    **dict.fromkeys(("diagnostic_coverage", "common_cause_detected"), PLAIN),
}
MAY_BE_DISTRIBUTED = ("life", "repair", "time", "delay", "lead_time")
DATA_SHEET_RATES = ("undetected_rate", "detected_rate")  # λDU and λDD
FAILING_KEYS = (*FAILURE_KEYS, *DATA_SHEET_RATES)

Spellings = Mapping[str, str]


def _spellings(**others: str) -> dict[str, str]:
    """Each key by its spellings, in lower case and without spaces or signs."""
    return {
        word: key
        for key, words in others.items()
        for word in (key.replace("_", ""), *words.split())
    }


COMPONENT_HEADINGS = _spellings(
    component="componentname name equipment equipmentname itemname partname item part "
    "asset device element block tag tagno tagnumber componentid id",
    failure_rate="failurerates failrate rateoffailure failurefrequency lambda λ fit "
    "fits fitrate fpmh",
    mtbf="meantimebetweenfailures meantimebetweenfailure",
    mttf="meantimetofailure meanlife",
    life="lifedistribution failuredistribution",
    reliability="",
    repair_rate="mu μ",
    mttr="meantimetorepair meantimetorestore meantimetorestoration meanrepairtime "
    "repairtime timetorepair",
    repair="repairdistribution",
    count="qty quantity installedqty qtyinstalled numberofunits noofunits "
    "numberinstalled unitsinstalled",
    needed="required req reqd minrequired minimumrequired qtyrequired requiredqty "
    "quantityrequired numberrequired unitsrequired unitsneeded numberneeded "
    "qtyneeded",
    standby="standbytype standbymode standbyfactor",
    switch_success="switchsuccessprobability switchoversuccess",
    common_cause="commoncausefactor commoncausefraction betafactor βfactor beta β ccf "
    "ccfbeta",
    test_interval="prooftestinterval prooftest testperiod",
    label="",
    crew="repaircrew maintenancecrew",
    capacity="",
)
# These do not help to find the table, and are read only where nothing is in doubt.
MODE_HEADINGS = _spellings(
    mode="failuremode failuremodes failuremodename modeoffailure",
    loss="productionloss lossofproduction capacityloss outputloss throughputloss",
)
del MODE_HEADINGS["mode"]  # alone, that may be a mode of operation
# For maintenance and safety. These too are read only where nothing is in doubt.
FURTHER_HEADINGS = _spellings(
    delay="logisticdelay logisticsdelay logisticdelaytime logisticsdelaytime "
    "meanlogisticdelay meanlogisticdelaytime logistictime mldt mobilisationtime "
    "mobilizationtime",
    stock="spares sparesinstock sparesstock sparesheld spareparts stocklevel instock",
    lead_time="sparesleadtime spareleadtime deliverytime",
    spares="store sparepart",
    restores="repaireffectiveness restorationfactor",
    age="initialage startingage currentage",
    availability="",
    running="unitsrunning runningunits qtyrunning runningqty numberrunning dutyunits",
    failure_probability="probabilityoffailure failureprob",
    voting="vote architecture moon koon redundancy",
    failure_rate="λd lambdad dangerousfailurerate",
    undetected_rate="λdu lambdadu failureratedu dangerousundetected "
    "dangerousundetectedrate dangerousundetectedfailurerate",
    detected_rate="λdd lambdadd failureratedd dangerousdetected dangerousdetectedrate "
    "dangerousdetectedfailurerate",
    diagnostic_coverage="dc dcd",
    test_coverage="ptc prooftestcoverage cpt",
    overhaul_interval="",
    first_test="firstprooftest",
    common_cause="βdu betadu",
    common_cause_detected="βd betad βdd betadd",
) | {"spares": "stock"}
TRANSITION_HEADINGS = _spellings(
    **{"from": "fromstate statefrom source sourcestate origin"},
    to="tostate stateto target targetstate destination nextstate",
    rate="transitionrate lambda λ",
    time="distribution timedistribution",
    probability="prob branchprobability",
    clock="",
    tags="tag",
    label="",
)
_IMPLIED_UNITS = {"fit": "FIT", "fits": "FIT", "fitrate": "FIT", "fpmh": "fpmh"}
_RESEMBLANCES = _spellings(
    count="n number units",
    needed="k",
    mttr="mdt mrt",
    test_interval="ti pti t1 tproof interval inspectioninterval",
)
_WORD = re.compile(r"[A-Z]{2,}(?=[A-Z][a-z]{2})|[A-Z]?[a-z]+(?=[A-Z])|[^\W_]+")
_NO_UNIT = re.compile(
    r"[\W_]*(?:pcs|ea|n|k|units|0 ?(?:-|to|\.\.) ?1|fraction|hot ?/ ?cold)?[\W_]*",
    re.IGNORECASE,
)


@dataclass
class Column:
    index: int
    heading: str
    key: str | None = None  # None if it is skipped
    unit: Unit | None = None
    resembles: str | None = None  # the key that a skipped one may be meant for
    rest: str = ""  # what stands after that key, and is not a unit
    unit_column: int | None = None  # where each row gives its own unit


def says_no_unit(text: str) -> bool:
    return (
        len(text) <= LONGEST_HEADING
        and "%" not in text
        and bool(_NO_UNIT.fullmatch(text))
    )


def read_heading(index: int, heading: str, spellings: Spellings) -> Column:
    heading = heading[: 2 * LONGEST_HEADING]
    text = folded(heading)[:LONGEST_HEADING]
    spelling, rest = _leading_key(text, spellings)
    if spelling is None:
        return _failures_per_time(index, heading, spellings) or Column(index, heading)
    key = spellings[spelling]
    implied = _IMPLIED_UNITS.get(spelling, "")
    again, after = _leading_key(rest, spellings)
    # The key may be said twice, as in Failure rate λ (1/h).
    if again is not None and spellings[again] == key and again not in _IMPLIED_UNITS:
        rest = after
    if says_no_unit(rest):
        return Column(index, heading, key, unit_written(implied))
    # MTBF/h is in hours.
    in_si_style = DIMENSIONS.get(key) == TIME and rest.lstrip().startswith("/")
    if key in DIMENSIONS and (
        unit := unit_written(rest.lstrip(" /") if in_si_style else rest)
    ):
        return Column(index, heading, key, unit)
    return Column(index, heading, resembles=key, rest=rest.strip())


def further_reading(column: Column) -> Column:
    return read_heading(column.index, column.heading, FURTHER_HEADINGS)


def component_columns(headings: list[str]) -> list[Column]:
    """A further heading is taken here only if nothing else says how things fail."""
    columns = [
        read_heading(index, heading, COMPONENT_HEADINGS)
        for index, heading in enumerate(headings)
    ]
    further = [further_reading(column) for column in columns]
    for column, other in zip(columns, further, strict=True):
        if other.key and column.unit and column.unit.base == "day":
            column.key = column.unit = None  # the D of β D is no unit
    for keys in (DATA_SHEET_RATES, ("failure_rate",), ("availability",)):
        is_found = any(other.key == keys[0] for other in further)
        if is_found and not any(column.key in FAILING_KEYS for column in columns):
            columns = [
                other if other.key in keys else column
                for column, other in zip(columns, further, strict=True)
            ]
    return columns


def _leading_key(text: str, spellings: Spellings) -> tuple[str | None, str]:
    found: tuple[str | None, str] = None, text
    squashed = ""
    for word in _WORD.finditer(text):
        squashed += word[0].lower()
        if squashed in spellings:
            found = squashed, text[word.end() :]
    return found


def _failures_per_time(index: int, heading: str, spellings: Spellings) -> Column | None:
    unit = unit_written(heading)
    is_rate = (
        unit is not None
        and unit.dimension == RATE
        and heading.lower().startswith("fail")
    )
    return (
        Column(index, heading, "failure_rate", unit)
        if is_rate and "failurerate" in spellings
        else None
    )


def likely_key(column: Column, spellings: Spellings) -> str | None:
    """The key that a skipped column resembles: misspelt, or among other words."""
    if column.resembles is not None:
        return column.resembles
    text = folded(column.heading)[:LONGEST_HEADING]
    words = [word.lower() for word in _WORD.findall(re.split(r"[(\[]", text)[0])]
    for first in range(1, len(words)):
        if (
            spelling := _leading_key(" ".join(words[first:]), spellings)[0]
        ) and spellings[spelling] in DIMENSIONS:
            return spellings[spelling]
    squashed = "".join(words)
    if _RESEMBLANCES.get(squashed) in spellings.values():
        return _RESEMBLANCES[squashed]
    alike = [
        word
        for word in spellings
        if word[0] == squashed[:1] and abs(len(word) - len(squashed)) < 2
    ]
    return spellings.get(nearest(squashed, alike, cutoff=0.75) or "")
