"""The building as a whole: its tree, sums, projection, bills and exports.

    facility = Facility(store, now)           # a view at one moment; make one for each request
    facility.site, facility.node("kitchen")   # Nodes, with .id .label .kind .unit .children
    facility.present(node)                    # `node` is a Node, an id, or None for the site
    facility.history(node, start, end, "day", validated=True)
    facility.projection(node)
    formats.write(facility.export(node, total=True, projected=True), "out.xml")

    proposal = Editor(facility, "ada").replace("mains", "mains2")
    proposal.bills                            # the closed bills that it would change
    proposal.apply()

`view.Facility` describes each call, and `results` each answer.
"""

from .calendar import LAST_TIME as LAST_TIME
from .calendar import Calendar as Calendar
from .calendar import Step as Step
from .calendar import parse_step as parse_step
from .calendar import parse_time as parse_time
from .config.editions import stored_config as stored_config
from .config.file import FILE as FILE
from .config.file import parse as parse
from .config.tree import Node as Node
from .config.tree import UnknownNodeError as UnknownNodeError
from .editing.editor import Editor as Editor
from .editing.editor import UnknownChangeError as UnknownChangeError
from .editing.files import adopt as adopt
from .editing.files import set_config as set_config
from .editing.proposal import Proposal as Proposal
from .projection.band import HISTORY_S as HISTORY_S
from .results import Finding as Finding
from .results import Floats as Floats
from .results import History as History
from .results import LikelyPeak as LikelyPeak
from .results import Projection as Projection
from .results import Quality as Quality
from .results import Share as Share
from .view import Facility as Facility
from .wording import amount as amount
from .wording import describe as describe
from .wording import local as local

__all__: list[str] = []  # internal: the command line and the routes are what is public
