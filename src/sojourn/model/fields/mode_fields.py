"""The keys of a failure mode. A component without `modes` has them itself."""

from sojourn.model.fields.field import Field, section_of

TIME_TO_FAILURE = section_of(
    Field(
        "failure_rate",
        "rate",
        "The failure rate of one unit, as in 0.3/year or 120 FIT.",
        common=True,
        headings="Failure rates, Fail rate, Rate of failure, Failure frequency, "
        "Lambda, λ, FIT, FITs, FIT rate, FPMH",
        optional_headings="λD, Lambda D, Dangerous failure rate",
    ),
    Field(
        "mttf",
        "duration",
        "The mean time to failure of one unit.",
        common=True,
        headings="Mean time to failure, Mean life",
    ),
    Field(
        "mtbf",
        "duration",
        "Read as the mttf, as on data sheets.",
        headings="Mean time between failures, Mean time between failure",
    ),
    Field(
        "life",
        "distribution",
        "The time to failure of one unit.",
        common=True,
        headings="Life distribution, Failure distribution",
    ),
)

FIXED_PROBABILITY = section_of(
    Field(
        "reliability",
        "probability",
        "A fixed chance of working.",
        headings="Reliability",
    ),
    Field(
        "availability",
        "probability",
        "With a repair time, in place of the mttf. Alone, a fixed reliability.",
        details="The `mttf` is then mttr·A/(1-A). A delay, a store or a test lowers "
        "the result further, with a warning.",
    ),
    Field(
        "failure_probability",
        "probability",
        "A fixed chance of being failed.",
        details="It keeps the digits of 1e-20.",
        optional_headings="Probability of failure, Failure prob",
    ),
)

# A mode has exactly one of these.
FAILURE = TIME_TO_FAILURE | FIXED_PROBABILITY

# A mode has at most one of these.
REPAIR = section_of(
    Field("repair_rate", "rate", "The rate of repair.", headings="Mu, μ"),
    Field(
        "mttr",
        "duration",
        "The mean time to repair.",
        common=True,
        headings="Mean time to repair, Mean time to restore, Mean time to restoration, "
        "Mean repair time, Repair time, Time to repair",
    ),
    Field(
        "repair",
        "distribution",
        "The time to repair.",
        common=True,
        headings="Repair distribution",
    ),
)

GENERAL = section_of(
    Field(
        "crew",
        "name",
        "Who repairs it. With none, each unit has a repairer of its own.",
        refers_to="crews",
        common=True,
        headings="Repair crew, Maintenance crew",
    ),
    Field(
        "common_cause",
        "probability",
        "The share β of the failure rate that fails all working units at once.",
        details="It fails those that wait too. Each fails alone at (1-β)λ. It needs a "
        "constant rate.",
        headings="Common cause factor, Common cause fraction, Beta factor, β factor, "
        "Beta, β, CCF, CCF beta",
        optional_headings="βDU, Beta DU",
    ),
    Field(
        "test_interval",
        "duration",
        "The time between proof tests. Failures stay hidden until a test.",
        details="Tests fall at multiples of this time, so they coincide across "
        "components. Repair starts then, and is instant if none is given. A test takes "
        "no time, and does not make a working unit younger.",
        headings="Proof test interval, Proof test, Test period",
    ),
    Field(
        "loss",
        "probability",
        "The share of the unit's capacity that a failure takes.",
        details="Below 100%, the unit [works on](components.md#modes-of-failure).",
        default=1,
        optional_headings="Production loss, Loss of production, Capacity loss, "
        "Output loss, Throughput loss",
    ),
)

LOGISTICS_AND_AGE = section_of(
    Field(
        "delay",
        "time or distribution",
        "From when the failure is known until the crew is called.",
        optional_headings="Logistic delay, Logistics delay, Logistic delay time, "
        "Logistics delay time, Mean logistic delay, Mean logistic delay time, "
        "Logistic time, MLDT, Mobilisation time, Mobilization time",
    ),
    Field(
        "spares",
        "name",
        "The store that each repair takes one part from.",
        details="Installed spare units are `count` and `needed`.",
        refers_to="stores",
        optional_headings="Store, Spare part",
    ),
    Field(
        "restores",
        "probability",
        "The share of its whole age that a repair takes from the unit.",
        details="This is Kijima's second model. 100% is as good as new; 0 is minimal "
        "repair.",
        default=1,
        optional_headings="Repair effectiveness, Restoration factor",
    ),
    Field(
        "age",
        "time",
        "The age of the units at time 0.",
        details="It counts towards an overhaul too. If modes have different ages, the "
        "one listed first counts for that.",
        optional_headings="Initial age, Starting age, Current age",
    ),
)

SAFETY = section_of(
    Field(
        "diagnostic_coverage",
        "probability",
        "The share of failures that are known at once: λDD/λD.",
        optional_headings="DC, DCD",
    ),
    Field(
        "test_coverage",
        "probability",
        "The share of hidden failures that a proof test finds.",
        details="The rest wait for an overhaul, or for ever.",
        default=1,
        optional_headings="PTC, Proof test coverage, CPT",
    ),
    Field(
        "overhaul_interval",
        "duration",
        "The time between overhauls, which find what proof tests miss.",
        details="An overhaul finds those failures as a test does.",
    ),
    Field(
        "first_test",
        "time",
        "The date of the first proof test, which staggers components.",
        default_text="`test_interval`",
        optional_headings="First proof test",
    ),
    Field(
        "common_cause_detected",
        "probability",
        "The share βD of detected failures that have a common cause.",
        default_text="`common_cause`",
        optional_headings="βD, Beta D, βDD, Beta DD",
    ),
)

MODE = FAILURE | REPAIR | GENERAL | LOGISTICS_AND_AGE | SAFETY
