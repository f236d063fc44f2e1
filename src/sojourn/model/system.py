"""A plant given by its components."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field

from sojourn.model.input_types import Attributes, Connection, Value
from sojourn.model.source_file import SourceFile

Entries = Mapping[str, Attributes]


@dataclass
class System:
    """A plant as its components, their structure and what they share.

    The arguments are the keys of a model file, and become attributes. They are checked
    when the plant is solved, drawn or saved.

    Parameters
    ----------
    components : mapping
        The keys of each component, by its name. They give failure and repair (`mttf`,
        `mttr`, ...), or `modes`, or a unit's graph (`states` and `transitions`), or a
        `model`: a file, a plant of the catalog, a networkx graph or another System.
    structure : str or mapping
        Gates, such as ``"series(a, parallel(b, c))"``, or a network.
    crews : mapping, optional
        The `size`, `policy` and `interrupts` of each repair crew.
    groups : mapping, optional
        Named parts of the structure. One with a label is written
        ``{"structure": ..., "label": ...}``.
    stores : mapping, optional
        The `stock` and `lead_time` of each store of spare parts.
    maintenance : mapping, optional
        Planned work, by the calendar or by running time.
    common_causes : mapping, optional
        Causes that fail several components at once.
    fail_while_down : bool, default True
        Whether units wear and fail while the plant is down.
    parameters, measures : mapping, optional
        Values and measures of the model's own, by name.
    uncertain : mapping, optional
        The distributions of some parameters, for `uncertainty`.
    time_unit : str, optional
        The unit of bare numbers and of results; by default "hour".
    name, description, source : str, optional
        Text for tables, pictures and the report.
    published : list, optional
        Figures printed elsewhere, for `catalog_verify`.
    folder : str, optional
        Where the files that components name under `model` are looked up; by default in
        the working directory. `load` sets it. It is no key of a model file, and is
        neither compared nor saved.
    source_file : object, optional
        The file that the plant came from. `load` sets it, so that `save` can keep
        its comments and layout. Set it to None to have the file written anew.

    Examples
    --------
    >>> import sojourn as sj
    >>> pumps = sj.System({"pump": {"count": 2, "needed": 1, "mttf": 1000}}, "pump")
    >>> round(sj.mttf(pumps))
    1500
    """

    components: Entries
    structure: Connection
    _: KW_ONLY
    crews: Entries | None = None
    parameters: Mapping[str, Value] | None = None
    fail_while_down: bool = True
    time_unit: str | None = None
    measures: Mapping[str, str | float] | None = None
    name: str | None = None
    description: str | None = None
    source: str | None = None
    published: Sequence[Attributes] | None = None
    groups: Mapping[str, Connection] | None = None
    stores: Entries | None = None
    maintenance: Entries | None = None
    common_causes: Entries | None = None
    uncertain: Mapping[str, Value] | None = None
    # A field, so that copies, pickles and dataclasses.replace keep it.
    folder: str | None = field(default=None, repr=False, compare=False)
    # dataclasses.replace passes this on too, but asdict and fields leave it out.
    source_file: InitVar[SourceFile | None] = None

    def __post_init__(self, source_file: SourceFile | None) -> None:
        vars(self)["source_file"] = source_file
