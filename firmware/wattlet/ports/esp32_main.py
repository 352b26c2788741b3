"""The name by which `main.py` starts the appliance. It is the same in every release."""

from ..appliance.esp32.board import run as run
from ..compat import transient

transient(__name__)
