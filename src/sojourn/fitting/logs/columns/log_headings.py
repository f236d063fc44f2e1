"""What the heading of a log's column means."""

import re
from dataclasses import dataclass, replace
from enum import Enum

from sojourn.expressions.time_units import HOURS
from sojourn.formats.tables.columns.headings import LONGEST_HEADING
from sojourn.formats.tables.sheets.unit_spellings import (
    TIME,
    CellUnit,
    folded,
    split_factor,
    unit_written,
)


class Role(Enum):
    """What a column gives. The values are the names that `--column` takes."""

    COMPONENT = "component"
    UNIT = "unit"
    FAILED = "failed"
    RESTORED = "restored"
    DURATION = "duration"
    TIME = "time"
    LIFE = "life"  # a time that is surely no moment; it is read as TIME
    ZONE = "zone"
    TIME_UNIT = "time-unit"
    STATUS = "status"
    CENSORED = "censored"
    COUNT = "count"
    ENTRY = "entry"
    LOWER = "lower"
    UPPER = "upper"
    SUSPENSION = "suspension"
    FAILURES = "failures"
    SURVIVORS = "survivors"
    EXPOSURE = "exposure"
    STATE = "state"
    UP = "up"
    DOWN = "down"
    SKIP = "skip"


class Side(Enum):
    """Of a heading that leaves open what starts or ends: an outage, a watch, or the
    interval between two inspections."""

    START = "start"
    END = "end"


def word_set(text: str) -> frozenset[str]:
    """Return the words of a text. An underscore stands for a space within one."""
    return frozenset(word.replace("_", " ") for word in text.split())


# In lower case and without spaces. Of two headings with one role, the earlier is read.
_SPELLINGS = {
    Role.COMPONENT: "component componentname equipment equipmentname asset assetname "
    "machine machinename komponente anlage aggregat maschine betriebsmittel gerät "
    "bauteil équipement equipo componentid equipmentid equipmentno equipmentnumber "
    "equipmenttag assetid assetno assetnumber assettag machineid machineno tag tagno "
    "tagnumber device item itemname part partname name functionallocation system",
    Role.UNIT: "unit unitname unitid unitno unitnumber einheit serial serialno "
    "serialnumber sn id avalu",
    Role.FAILED: "failed failure fail outagestart startoutage downtimestart downstart "
    "failurestart faultstart malfunctionstart breakdownstart breakdown wentdown "
    "downsince downfrom outservice tripped trip stopped stop fault start started begin "
    "from out off outage occurred ausfall ausgefallen ausfallbeginn störungsbeginn "
    "störung beginn von panne début fallo inicio",
    Role.RESTORED: "restored restore restoration repaired fixed outageend endoutage "
    "downtimeend downend failureend faultend malfunctionend breakdownend repairend "
    "repaircompleted backinservice returnedtoservice returntoservice backup backonline "
    "back returned restarted restart recovered recovery resumed resolved cleared end "
    "ended finish finished completed until to wiederhergestellt wiederinbetriebnahme "
    "repariert instandgesetzt behoben ausfallende störungsende ende bis fin",
    Role.DURATION: "duration downtime outageduration downtimeduration repairduration "
    "repairtime timetorepair timetorestore ttr outagelength timedown dauer "
    "ausfalldauer reparaturdauer stillstand durée duración",
    Role.LIFE: "life lifetime lives age timetofailure ttf timetoevent timeinservice "
    "survivaltime operating running run runtime service operatingtime runningtime "
    "agefailure timebetweenfailures tbf lebensdauer laufzeit betriebsstunden standzeit "
    "cycles cyclestofailure km miles mileage exit exittime exitage ageexit futime "
    "survtime stime followup followuptime aval tte failureage currentage lifetimes",
    Role.ZONE: "timezone zone tz utcoffset zeitzone",
    Role.STATUS: "status event outcome result fs fors statefors failedorcensored "
    "failedorsuspended failedcensored failedsuspended observed eventtype ereignis "
    "eventobserved eventindicator eventflag failurestatus failureindicator failureflag "
    "isfailed hasfailed isfailure dead death died fustat",
    Role.CENSORED: "censored censor censoring iscensored rightcensored suspended "
    "suspension survived zensiert cnsr suspensions survivors alive stillrunning",
    Role.ENTRY: "entry entrytime entryage ageentry timeentry enter entered lateentry "
    "delayedentry studyentry lefttruncation lefttruncated lefttruncationtime ltrunc "
    "truncationage initialage startingage eintritt eintrittsalter",
    Role.LOWER: "lower lowerbound lowerlimit lowertime lb left lefttime leftbound l "
    "lastinspected lastinspection lastinspectiontime previousinspection lastgood "
    "lastok lastseenok lastseenworking lastknowngood untergrenze",
    Role.UPPER: "upper upperbound upperlimit uppertime ub right righttime rightbound r "
    "u max stateendtime foundfailed firstbad firstseenfailed failedby obergrenze",
    Role.COUNT: "count quantity qty number n frequency freq numberunits numberinstate "
    "anzahl counts numberitems nounits noitems nunits unitcount population stückzahl",
    Role.STATE: "state newstate statename condition mode operatingstate machinestate "
    "zustand état estado",
    Role.UP: "up isup available works",
    Role.DOWN: "down isdown",
}
_MEANINGS = {
    spelling: (role, rank)
    for role, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split())
}
# Words that say no more than that a column holds a moment.
_MOMENT = re.compile(
    r"datetime|timestamp|dates?|times?|datum|uhrzeit|zeitpunkt|zeitstempel|zeit|fecha"
    r"|when|elapsed|^t$|^ts$"
)
# A heading is a number of units or of failures if its other words are all of these.
_NUMBER = word_set("number no nr num")
_COUNTING = _NUMBER | word_set("n count total qty quantity anzahl")
_BESIDE_A_COUNT = _COUNTING | word_set("units items observed recorded reported found")
_FAILURES = word_set(
    "failures fails events breakdowns faults trips outages incidents repairs deaths "
    "defects stoppages nfail ausfälle störungen pannes défaillances fallos fallas "
    "averías falhas guasti"
)
_ONE_FAILURE = word_set(
    "failure failed fail event breakdown fault trip outage incident repair"
)
_SURVIVORS = word_set(
    "censored censor right suspended suspensions survivors survived surviving "
    "removed withdrawn"
)
# Words that say that a time is summed over a watch, and words that may stand by them.
SUMMED = word_set(
    "total cumulative aggregated aggregate accumulated fleet operating operation "
    "operational op running run runtime service uptime exposure risk observed "
    "observation calendar surveillance worked betriebsstunden betriebszeit laufzeit"
)
OF_ALL_UNITS = word_set("total cumulative aggregated aggregate accumulated fleet")
PER_UNIT = word_set("per each")
_BESIDE_A_SUM = PER_UNIT | word_set("time km miles cycles in unit")
_SIDES = {
    Side.START: word_set(
        "start started begin from tstart time1 t0 t1 beginn von début inicio"
    ),
    Side.END: word_set("end ended finish until to stop tstop time2 t2 ende bis fin"),
}
_BESIDE_A_SIDE = word_set(
    "time t age interval inspection period observation watch study operating in km "
    "miles cycles"
)
_OF_MOMENTS = (
    *(Role.FAILED, Role.RESTORED, Role.UP, Role.DOWN),
    *(Role.ENTRY, Role.LOWER, Role.UPPER),
)
_JOINING = frozenset({"at", "on", "of", "the", "and", "am", "um", "des", "der", "de"})
_DATE_WORD = re.compile("date|datum|timestamp|zeitstempel|fecha")
# The (s) of Time(s) is seconds, and that of Failure(s) or Hour(s) is not.
_PLURAL_IN_BRACKETS = re.compile(
    rf"(?i)\b({'|'.join(sorted([*_ONE_FAILURE, *HOURS, 'cycle']))})\(s\)"
)
_NUMBER_SIGN = re.compile(r"(?i)#(?= ?(?:of |failed|censored|suspended))")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_ZONE = re.compile(
    r"\b(?:(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?|[CEW]ES?T|MES?Z|[ECMP][SD]T|BST"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/]+)$"
)
# What may stand in brackets without changing the meaning: a format, or a key to codes.
_HARMLESS = re.compile(
    r"(?!ms?$)[-dmyhsjt:./ ]*|local(?: time)?|iso.*|.*=.*|\w+ ?/ ?\w+"
)
_MAY_BE_A_FACTOR = re.compile(
    r"[-+*^\d .,'xekm]+|\D*\b(?:thousand|million|hundred|mio|mln|tsd)\D*"
)
_NOT_TIMES = re.compile(r"\b(?:cycles|km|miles|mileage|starts|demands)\b")
_BESIDE_A_FACTOR = word_set("in of to unit units value values failure operating")


@dataclass(frozen=True)
class Heading:
    """The heading of a log's column, and what it says."""

    text: str
    role: Role
    rank: int = 0
    unit: CellUnit | None = None
    zone: str = ""
    counts: str = ""  # cycles or the like, in place of time
    words: frozenset[str] = frozenset()  # in lower case, outside any brackets
    side: Side | None = None
    is_given: bool = False  # whether the user named the role
    codes: tuple[str, ...] = ()  # the values that the user says mean this role
    unknown_remark: str = ""  # in brackets, where it may be a unit

    @property
    def is_known(self) -> bool:
        return self.is_given or self.role is not Role.SKIP or self.side is not None

    @property
    def says_date(self) -> bool:
        return bool(_DATE_WORD.search(self.text.lower()))


def _time_unit(text: str) -> CellUnit | None:
    unit = unit_written(text)
    return unit if unit and unit.dimension == TIME else None


def _take_unit(words: list[str]) -> tuple[list[str], CellUnit | None]:
    """Split off the unit, as in `Downtime in hours`, `time_h` or `Hours to failure`."""
    for length in (3, 2, 1):
        if unit := _time_unit(" ".join(words[-length:])):
            return words[:-length], unit
    if words and (unit := _time_unit(words[0])):
        return ["time", *words[1:]], unit
    return words, None


def _unit_among(words: list[str]) -> CellUnit | None:
    """Return a unit among the words, as in `Total days in service`.

    A single letter is not taken for one.
    """
    return next(filter(None, (_time_unit(w) for w in words if len(w) > 1)), None)


def _is_serial_number(words: list[str]) -> bool:
    """Return whether it names one event and counts none, as `Event number` does."""
    if len(words) != 2:
        return False
    return words[0] in _ONE_FAILURE - {"failed"} and words[1] in _NUMBER


def _counted(words: list[str]) -> Role | None:
    """Return the role of a count, such as `No. of breakdowns` or `Number suspended`."""
    if _is_serial_number(words) or words == ["no", "failure"]:
        return None
    rest = set(words) - _BESIDE_A_COUNT
    says_count = not _COUNTING.isdisjoint(words)
    if rest and rest <= (_FAILURES | _ONE_FAILURE if says_count else _FAILURES):
        return Role.FAILURES
    if rest and rest <= _SURVIVORS and says_count:
        return Role.SURVIVORS
    return None


def _exposure(words: list[str], has_unit: bool) -> tuple[Role, int] | None:
    """Return the role and rank of a heading such as `Total operating hours`."""
    rest = {word for word in words if not _time_unit(word)} - _JOINING
    is_time = has_unit or rest & word_set("time km miles cycles exposure betriebszeit")
    is_sum = rest & (SUMMED | {"unit"}) and rest <= SUMMED | _BESIDE_A_SUM
    is_rate = "per" in rest and "unit" not in rest
    if not (is_time and is_sum) or is_rate:
        return None
    return Role.EXPOSURE, int("calendar" in rest)


def _side(words: list[str]) -> Side | None:
    rest = {word for word in words if not _time_unit(word)} - _JOINING - _BESIDE_A_SIDE
    return next((side for side in Side if rest and rest <= _SIDES[side]), None)


def _meaning(words: list[str]) -> tuple[Role, int] | None:
    words = [word for word in words if word not in _JOINING]
    if meaning := _MEANINGS.get("".join(words)):
        return meaning
    if role := _counted(words):
        return role, 0
    core = "".join(_MOMENT.sub("", word) for word in words)
    if core in ("", "event", "log", "change", "changed"):
        return Role.TIME, 0
    if core == "exit":
        return _MEANINGS[core]
    if core == "repair":
        return Role.RESTORED, len(_MEANINGS)
    if core in ("failures", "suspension", "censoring", "censored"):
        return (Role.FAILED if core == "failures" else Role.SUSPENSION), len(_MEANINGS)
    meaning = _MEANINGS.get(core)
    return meaning if meaning and meaning[0] in _OF_MOMENTS else None


def _is_harmless(remark: str, is_counted: bool) -> bool:
    """Return whether a remark in a heading cannot change the size of its values.

    Beside cycles or miles, only a number or a letter such as k may be a factor.
    """
    rest = _NOT_TIMES.sub("", remark.lower()).strip()
    if is_counted and not _MAY_BE_A_FACTOR.fullmatch(rest):
        return True
    return bool(_HARMLESS.fullmatch(rest))


def _without_factor(before: str, number: str, after: str) -> str | None:
    """Return a heading without its factor; None if the number is not a factor."""
    leading = re.search(r"(?<=[(\[])[^()[\]]*$|$", before)
    trailing = re.match(r"[^()[\]]*", after)
    assert leading and trailing
    words_before = re.findall(r"\w+", leading[0].lower())
    words_after = re.findall(r"\w+", trailing[0].lower())
    has_operator = number.lower().startswith(("x", "*")) or leading[0].endswith("/")
    follows_a_digit = re.search(r"\d\W*$", leading[0])
    words = words_before + words_after
    units = [word for word in words if _NOT_TIMES.match(word) or _time_unit(word)]
    unexplained = words_after if has_operator and not follows_a_digit else words
    if not set(unexplained) <= {*units, *_BESIDE_A_FACTOR}:
        return None
    return f"{before[: leading.start()]} {' '.join(units)}{after[trailing.end() :]}"


def read_heading(heading: str) -> Heading:
    """Return what a heading means. An unknown one has the role SKIP."""
    text = folded(heading)[:LONGEST_HEADING]
    read = _read_text(heading, text)
    before, factor, after = split_factor(text)
    is_rate = "per" in read.words and "unit" not in read.words
    if factor == 1 or is_rate or (read.unit and read.unit.scale != 1):
        return read
    number = text[len(before) : len(text) - len(after)]
    rest = _without_factor(before, number, after)
    if rest is None:  # The reader warns that the number is left out.
        return replace(read, unknown_remark=read.unknown_remark or number)
    plain = _read_text(heading, rest)
    if not (plain.unit or plain.counts):  # the s of Time (1000s) may be seconds
        return read
    # A model calls cycles and miles hours.
    return replace(
        plain, unit=replace(plain.unit or CellUnit(TIME, "hour"), scale=factor)
    )


def _read_text(heading: str, text: str) -> Heading:
    text = _PLURAL_IN_BRACKETS.sub(r"\1s", text)
    text = _NUMBER_SIGN.sub(" number ", text)
    unit, zone, unknown_remark = None, "", ""
    counts = _NOT_TIMES.search(text.lower())
    for remark in _BRACKETS.findall(text):
        if _ZONE.fullmatch(remark):
            zone = remark
        elif not (unit := _time_unit(remark) or unit):
            unknown_remark = "" if _is_harmless(remark, bool(counts)) else remark
    text = _BRACKETS.sub(" ", text).strip()
    if found := _ZONE.search(text):
        text, zone = text[: found.start()], found[0]
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()
    words = re.findall(r"[^\W_]+", text)
    if words[-1:] == ["utc"]:
        words, zone = words[:-1], "UTC"
    if not words:
        return Heading(heading, Role.SKIP)

    meaning = _meaning(words)
    if meaning is None and unit is None:
        without_unit, unit = _take_unit(words)
        meaning = _meaning(without_unit) if unit else None
    if meaning is None:
        unit = unit or _unit_among(words)
        meaning = _exposure(words, unit is not None)
    if meaning is None or unknown_remark:
        meaning = Role.SKIP, 0
    if unit and meaning[0] is Role.DOWN:  # as in Hours down
        meaning = Role.DURATION, len(_MEANINGS)
    if unit and meaning[0] is Role.FAILURES:  # as in Failures (h)
        is_times = "failures" in words and not _COUNTING.intersection(words)
        meaning = (Role.FAILED if is_times else Role.SKIP), len(_MEANINGS)
    return Heading(
        heading,
        *meaning,
        unit=unit,
        zone=zone,
        counts=counts[0] if counts else "",
        words=frozenset(words),
        side=None if unknown_remark else _side(words),
        unknown_remark=unknown_remark,
    )
