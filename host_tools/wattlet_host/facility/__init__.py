"""The building as a whole: its tree, sums, projection, bills and exports.

    facility = Facility(store, now)           # a view at one moment; make one for each request
    facility.site, facility.node("kitchen")   # Nodes, with .id .label .kind .unit .children
    facility.present(node)                    # `node` is a Node, an id, or None for the site
    facility.history(node, start, end, "day", validated=True)
    facility.projection(node)
    formats.write(facility.export(node, total=True, projected=True), "out.xml")

`view.Facility` describes each call, and `results` each answer.
"""

from .calendar import LAST_TIME as LAST_TIME
from .calendar import Calendar as Calendar
from .calendar import Step as Step
from .calendar import parse_step as parse_step
from .calendar import parse_time as parse_time
from .config.plan import adopt as adopt
from .config.plan import parse as parse
from .config.plan import read_text as read_text
from .config.plan import set_plan as set_plan
from .config.plan import stored_plan as stored_plan
from .config.plan import stored_text as stored_text
from .config.tree import Node as Node
from .config.tree import UnknownNodeError as UnknownNodeError
from .projection.band import HISTORY_S as HISTORY_S
from .results import Finding as Finding
from .results import Floats as Floats
from .results import History as History
from .results import Projection as Projection
from .results import Quality as Quality
from .results import Share as Share
from .view import Facility as Facility
from .wording import amount as amount
from .wording import describe as describe
from .wording import local as local

__all__: list[str] = []  # internal: the command line and the routes are what is public
